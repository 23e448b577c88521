"""The spectrum of 309 years of sunspot numbers (NOAA's series, as statsmodels ships it)."""

import contextlib

import matplotlib.pyplot as plt
from statsmodels.datasets import sunspots

from olspice import Client, NotFoundError

series = sunspots.load_pandas().data
years, activity = series["YEAR"], series["SUNACTIVITY"]
grid = {"start": 0.002, "stop": 0.25, "count": 249}  # cycles a year

with Client() as client:
    with contextlib.suppress(NotFoundError):
        client.delete("sunspots")
    client.create("sunspots", dictionary={"kind": "sinusoids", "frequencies": grid}, intercept=True)
    client.send("sunspots", years, activity)
    lines = client.theta("sunspots", "auto").components
    fit = client.predict("sunspots", x=years, estimate="auto")

period = 1 / lines[0]["frequency"]
print(f"{len(lines)} lines; the strongest has a period of {period:.1f} years")

_, (above, below) = plt.subplots(2, figsize=(8, 5.5), layout="constrained")
above.plot(years, activity, ".", color="grey", markersize=4, label="observed")
above.plot(years, fit.y, linewidth=1, label=f"{len(lines)} sinusoids")
above.set(title="Sunspots", xlabel="Year", ylabel="Sunspot number")
above.legend(ncols=2)
below.stem(
    [line["frequency"] for line in lines], [line["amplitude"] for line in lines], basefmt=" "
)
below.annotate(f"  {period:.1f} years", (1 / period, lines[0]["amplitude"]), va="center")
below.set(xlabel="Cycles a year", ylabel="Amplitude", xlim=(0, 0.25), ylim=0)
plt.savefig("spectrum.png", dpi=120)
