"""Compare a grid of statistics, and ask which of them can be trusted on these data."""

from prepivot_sklearn import MeanDifference, PermutationTest, WelchT, compare_statistics
from prepivot_sklearn.datasets import load_penguins
from prepivot_sklearn.simulation import RecentredSampler, rejection_rate

# Biscoe's birds are of two species, so their mass varies far more than Torgersen's.
penguins = load_penguins(target="island")
rows = penguins.target != "Dream"
mass, island = penguins.data[rows, 3], penguins.target[rows]

statistics = {"mean difference": MeanDifference(), "t": WelchT(), "default": None}
observed = compare_statistics(statistics, mass, island, test=PermutationTest(random_state=0))

tests = {name: PermutationTest(each, n_permutations=199) for name, each in statistics.items()}
no_effect = RecentredSampler(mass, island)
an_effect = RecentredSampler(mass, island, effect=200)
size = rejection_rate(tests, no_effect, n_datasets=100, random_state=0)
power = rejection_rate(tests, an_effect, n_datasets=50, random_state=0)

print(f"{'':16}{'p-value':>8}{'size':>8}{'power at 200 g':>16}")
columns = observed["pvalue"], size["rejection_rate"], power["rejection_rate"]
for row in zip(statistics, *columns, strict=True):
    print("{:16}{:8.3f}{:8.3f}{:16.3f}".format(*row))
