"""Do male and female Adélie penguins differ in their mean measurements?"""

from prepivot_sklearn import BootstrapPrepivot, HotellingUnpooled, PermutationTest
from prepivot_sklearn.datasets import load_penguins

penguins = load_penguins(target="sex")
adelie = penguins.species == "Adelie"
X, groups = penguins.data[adelie], penguins.target[adelie]

test = PermutationTest(BootstrapPrepivot(HotellingUnpooled()), n_jobs=-1, random_state=0).fit(X, groups)

print("Adelie penguins. Columns 0 to 3:", ", ".join(penguins.feature_names))
print()
print(test.summary())
