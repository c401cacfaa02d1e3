"""Channels that join a model after it has been reduced and updated, and change nothing in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.common.samples import Array
from vsense.noise.fields import Loading
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import Mechanics
from vsense.sensing.ground_direction import ground_direction
from vsense.structure import ChannelRows
from vsense.structure.mechanical import FORCES
from vsense.structure.parameters.local_parts import LocalPart, force_shares
from vsense.structure.parameters.priors import Candidates


@dataclass(frozen=True, eq=False)
class FurtherChannels:
    """c channels on the n Ritz vectors.

    Attributes
    ----------
    rows, carried : as in `Candidates`
    direct : (c, J), what the inputs and then the named loads add at once
    load_names : of those J
    """

    quantities: Array
    rows: Array
    carried: Array
    direct: Array
    load_names: tuple[str, ...]

    @classmethod
    def of(
        cls, channels: Iterable[ChannelRows], mechanics: Mechanics, candidates: Candidates
    ) -> "FurtherChannels":
        structure, basis = mechanics.structure, candidates.ritz.basis
        loads = {**mechanics.inputs, **mechanics.loads}
        grounds = {k: ground_direction(structure, v) for k, v in loads.items() if v.is_ground}
        local, named = candidates.local, list(mechanics.parts.values())
        owned = np.reshape([p.stiffness.diagonal() != 0 for p in local], (-1, len(basis)))
        quantities, rows, carried, direct = [], [], [], []
        for channel in channels:
            quantities.append(channel.quantity)
            whole = channel.rows
            rows.append(np.zeros((3, basis.shape[1])))
            for order, row in whole.items():
                used = np.flatnonzero(row)
                rows[-1][order] = row[used] @ basis[used]
            carried.append(np.zeros((len(named) + len(local), basis.shape[1])))
            if channel.quantity in FORCES and len(carried[-1]):
                shares = [*map(channel.part_row, named), *_local_shares(whole[0], local, owned)]
                carried[-1] = np.array(shares) @ basis
            direct.append(
                [
                    channel.ground_share(grounds[k]) if k in grounds else channel.load_share(v.at)
                    for k, v in loads.items()
                ]
            )
        return cls(
            np.array(quantities),
            np.stack(rows, 1),
            np.stack(carried, 1),
            np.reshape(direct, (len(rows), len(loads))),
            tuple(loads),
        )

    def __getitem__(self, kept: Array) -> "FurtherChannels":
        return FurtherChannels(
            self.quantities[kept],
            self.rows[:, kept],
            self.carried[:, kept],
            self.direct[kept],
            self.load_names,
        )

    @property
    def is_strain(self) -> Array:
        return np.isin(self.quantities, ("strain", "stress"))

    def joined(self, correction: Correction, names: Sequence[str] = ()) -> Correction:
        """The correction with these channels after its own. They get no parameters."""
        model, fields, count = correction.model, correction.fields, len(self.quantities)
        is_force = np.isin(self.quantities, FORCES)
        changes_shapes = bool(len(model.at("local", "couplings", "gains")))
        has_parts = np.repeat(
            [bool(len(model.at("parts"))), bool(len(model.at("local")))],
            [len(fields.candidates.named), len(fields.candidates.local)],
        )
        model = replace(
            model,
            rows=np.concatenate([model.rows, self.rows], axis=1),
            is_strain=np.r_[model.is_strain, self.is_strain & changes_shapes | is_force],
            is_force=np.r_[model.is_force, is_force],
            carried=np.concatenate([model.carried, self.carried[has_parts]], axis=1),
            parameters=tuple(
                replace(p, pattern=np.pad(p.pattern, (0, count))) if p.kind == "gains" else p
                for p in model.parameters
            ),
        )
        candidates = replace(fields.candidates, channels=(*fields.candidates.channels, *names))
        fields = replace(fields, candidates=candidates, loading=self.loaded(fields.loading))
        return replace(correction, fields=fields, model=model, campaign=None)

    def loaded(self, loading: Loading) -> Loading:
        """The loading with what it adds to these channels at once."""
        fields = tuple(
            field
            if field.direct is None
            else replace(
                field,
                direct=np.vstack(
                    [field.direct, self.direct[:, [self.load_names.index(field.name)]]]
                ),
            )
            for field in loading.fields
        )
        own = self.direct[:, : loading.inputs.shape[1]]
        return replace(loading, fields=fields, input_direct=np.vstack([loading.input_direct, own]))


def _local_shares(row: Array, parts: Sequence[LocalPart], owned: Array) -> Array:
    """`force_shares`, which is only worked out for a row that no single part holds."""
    holds = owned[:, row != 0].all(1)
    return np.outer(holds, row) if holds.sum() == 1 else force_shares(row, parts)
