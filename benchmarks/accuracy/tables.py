"""Real tables, each split at random into rows to learn from and rows to predict."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import PolynomialFeatures, scale

from estimator.arrays import Array
from tests.scenes import PUBLISHED

Data = tuple[Array, Array]
_MOST_TO_LEARN_FROM = 300  # With thousands of rows, every method is least squares.


def _split(frame: pd.DataFrame, target: str) -> Data:
    return frame.drop(columns=target).to_numpy(float), frame[target].to_numpy(float)


def _diabetes() -> Data:
    return tuple(load_diabetes(return_X_y=True, scaled=False))


def _diabetes_with_products() -> Data:
    rows, values = _diabetes()
    return PolynomialFeatures(include_bias=False).fit_transform(scale(rows)), values


def _cell_nuclei() -> Data:
    return _split(load_breast_cancer(as_frame=True).data, "worst concavity")


def _schools() -> Data:
    data = sm.datasets.star98.load_pandas()
    return data.exog.to_numpy(float), (data.endog["NABOVE"] / data.endog.sum(axis=1)).to_numpy()


def _crime() -> Data:
    return _split(sm.datasets.statecrime.load_pandas().data, "murder")


def _wine(file: Path) -> Data:
    return _split(pd.read_csv(file, sep=";"), "quality")


def _power_plant(file: Path) -> Data:
    return _split(pd.read_csv(file), "PE")


def _insurance(file: Path) -> Data:
    frame = pd.read_csv(file)
    return _split(pd.get_dummies(frame, drop_first=True), "charges")


def _air_quality(file: Path) -> Data:
    frame = pd.read_csv(file, sep=";", decimal=",")
    frame = frame.filter(regex=r"^(PT08.*|CO\(GT\)|T|RH|AH)$")
    return _split(frame.where(frame != -200).dropna(), "CO(GT)")


@dataclass(frozen=True)
class Table:
    name: str
    read: Callable[..., Data]
    needs: Path | None = None
    """The public file that `read` takes, unless a package ships the table."""

    def split(self, seed: int) -> tuple[Data, Data]:
        rows, values = _once(self)
        order = np.random.default_rng(seed).permutation(len(rows))
        learn, test = np.split(order, [min(2 * len(rows) // 3, _MOST_TO_LEARN_FROM)])
        return (rows[learn], values[learn]), (rows[test], values[test])


@cache
def _once(table: Table) -> Data:
    return table.read(table.needs) if table.needs else table.read()


TABLES = (
    Table("Diabetes", _diabetes),
    Table("Diabetes, with squares and products", _diabetes_with_products),
    Table("Breast cancer nuclei: worst concavity", _cell_nuclei),
    Table("California schools: share above the median", _schools),
    Table("US states: murder rate", _crime),
    Table("Red wine quality", _wine, PUBLISHED / "tables/winequality-red.csv"),
    Table("Power plant output", _power_plant, PUBLISHED / "tables/Folds5x2_pp.csv"),
    Table("Insurance charges", _insurance, PUBLISHED / "tables/insurance.csv"),
    Table("Air quality: CO", _air_quality, PUBLISHED / "tables/AirQualityUCI.csv"),
)
