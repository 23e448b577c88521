"""Four devices post scikit-learn's diabetes table, unscaled, to one session.

The data is from Efron, Hastie, Johnstone and Tibshirani, "Least Angle Regression" (2004).
Start the service first. OLSPICE_URL says where it is, if not on port 8000.
"""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

from olspice import Client, NotFoundError

table = load_diabetes(scaled=False)


def device(number: int) -> None:
    with Client() as client:
        for row, value in zip(table.data[number::4], table.target[number::4], strict=True):
            client.send("diabetes", row, value)


with Client() as client:
    with contextlib.suppress(NotFoundError):
        client.delete("diabetes")
    client.create("diabetes", features=table.feature_names, intercept=True)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(device, range(4)))
    online, auto = client.theta("diabetes"), client.theta("diabetes", "auto")

print(f"n = {online.n}, J = {online.objective:.4f}")
print("        online      auto  probability")
for i, name in enumerate(table.feature_names):
    print(f"{name:>4} {online.theta[i]:9.3f} {auto.theta[i]:9.3f} {auto.probability[i]:12.2f}")

spread = table.data.std(axis=0)
_, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.bar(table.feature_names, online.theta * spread, -0.4, align="edge", label="online")
axes.bar(table.feature_names, auto.theta * spread, 0.4, align="edge", label="auto")
axes.axhline(0, color="black", linewidth=0.8)
axes.set(title="What predicts the progress of diabetes", ylabel="Effect of one standard deviation")
axes.legend()
plt.savefig("diabetes.png", dpi=120)
