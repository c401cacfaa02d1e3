"""A calibration as a labelled dataset, and back."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from vsense.calibration.campaign import Campaign
from vsense.calibration.summary import CalibrationSummary
from vsense.calibration.updating import Update
from vsense.common.plain import Json, to_json
from vsense.sensing.warm_start import WarmStarts


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A fitted correction, and the key of what it was made from.

    Attributes
    ----------
    update : None in a calibration of version 0.1, which has to be made again to be applied
    seen : the hashes of the records whose references it has used
    inputs : the hashes of the files and records that it was made from
    warm_starts : what its records have shown of the loads, if later records have asked for that
    """

    update: Update | None
    summary: CalibrationSummary
    key: str
    warnings: tuple[str, ...] = ()
    seen: frozenset[str] = frozenset()
    inputs: frozenset[str] = frozenset()
    warm_starts: WarmStarts | None = None

    def dataset(self, attributes: Json) -> xr.Dataset:
        own = {
            "key": self.key,
            "summary": to_json(self.summary),
            "warnings": to_json(self.warnings),
        }
        if (update := self.update) is None:
            return xr.Dataset(attrs=attributes | own)
        variables = {
            "frequency_factor": ("mode", update.frequencies, "factor on the frequency"),
            "damping_factor": ("mode", update.damping, "factor on the damping ratio"),
            "mixing": (("mode", "mode_2"), update.mixing, "E in the corrected shapes Phi (I + E)"),
            "mean": ("parameter", update.mean, "the parameters' posterior mean"),
            "covariance": (("parameter", "parameter_2"), update.covariance, "their covariance"),
        }
        described: Json = {"kinds": update.kinds, "names": update.names, "between": update.between}
        if campaign := update.campaign:
            samples = np.concatenate(campaign.records)
            variables["campaign"] = (("sample", "channel"), samples, "the campaign's records in SI")
            described["campaign"] = {
                "channels": campaign.channels,
                "lengths": [len(record) for record in campaign.records],
                "sample_rate": campaign.sample_rate,
            }
        numbers = np.arange(1, len(update.frequencies) + 1, dtype=np.int32)
        return xr.Dataset(
            {
                k: (axes, x, {"long_name": text})
                for k, (axes, x, text) in variables.items()
                if x.size
            },
            {axis: (axis, numbers, {"long_name": "mode"}) for axis in ("mode", "mode_2")},
            attributes | own | {"update": to_json(described)},
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, seen: frozenset[str]) -> Self:
        attributes = dataset.attrs
        summary = CalibrationSummary.read(json.loads(attributes["summary"]), "the calibration")
        update = _update(dataset) if "update" in attributes else None
        warnings = tuple(json.loads(attributes["warnings"]))
        inputs, warm_starts = frozenset(json.loads(attributes.get("inputs", "{}")).values()), None
        # They can be found again, so those of another version do no harm.
        with suppress(KeyError, ValueError):
            warm_starts = WarmStarts.model_validate_json(attributes["precedents"])
        return cls(update, summary, attributes["key"], warnings, seen, inputs, warm_starts)


def _update(dataset: xr.Dataset) -> Update:
    described, campaign = json.loads(dataset.attrs["update"]), None
    if shown := described.get("campaign"):
        records = np.split(dataset["campaign"].values, np.cumsum(shown["lengths"])[:-1])
        campaign = Campaign(tuple(shown["channels"]), tuple(records), shown["sample_rate"])
    has_parameters = "mean" in dataset.variables
    return Update(
        kinds=tuple(described["kinds"]),
        names=tuple(described["names"]),
        mean=dataset["mean"].values if has_parameters else np.zeros(0),
        covariance=dataset["covariance"].values if has_parameters else np.zeros((0, 0)),
        between=described["between"],
        frequencies=dataset["frequency_factor"].values,
        damping=dataset["damping_factor"].values,
        mixing=dataset["mixing"].values,
        campaign=campaign,
    )
