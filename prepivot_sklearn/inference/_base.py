"""What the three tests share."""

from sklearn.utils import Tags

from .._validation.fitting import GroupedEstimator


class BaseTest(GroupedEstimator):
    """A test with a ``nan_policy``."""

    nan_policy: str

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags
