"""A test at the end of a pipeline, and a pipeline inside a test."""

from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from prepivot_sklearn import PermutationTest, WaldType
from prepivot_sklearn.datasets import load_penguins

# Do Adélie penguins differ between the islands?
penguins = load_penguins(target="island")
adelie = penguins.species == "Adelie"
X, island = penguins.data[adelie], penguins.target[adelie]

# Steps that never see the labels go before the test.
before = make_pipeline(StandardScaler(), PCA(3), PermutationTest(random_state=0)).fit(X, island)
print(f"three principal components: p = {before[-1].pvalue_:.3f}")

# Steps that see the labels go inside it, and are refitted in every permutation.
statistic = make_pipeline(SelectKBest(k=2), WaldType())
inside = PermutationTest(statistic, n_permutations=199, random_state=0)
print(f"the two best columns:       p = {inside.fit(X, island).pvalue_:.3f}")
