"""A request's bytes on their way to a checked batch."""

from app.ingest.batch import Batch, checked, implied_spec
from app.ingest.captions import fitting_captions
from app.ingest.formats import Format, SampleOptions, parse
from app.ingest.growth import check_fits, claim_for
from app.ingest.plain_sample import read_plain_sample
from app.settings import Settings
from estimator.models import Spec

# Bodies up to these sizes parse in about 0.3 ms, which is not worth a trip to a thread.
_SMALL_BYTES = {"json": 2**15, "ndjson": 2**13, "npy": 2**19, "csv": 0}


class SampleBody:
    def __init__(self, data: bytes, kind: Format, options: SampleOptions, limits: Settings) -> None:
        self.data, self._kind, self._options, self._limits = data, kind, options, limits
        self.is_small = len(data) <= _SMALL_BYTES[kind]
        self.is_table = kind == "csv"
        self._first: tuple[Spec, Batch] | None = None

    def implied_session(self) -> tuple[Spec, bytes]:
        """The spec and captions that these samples ask for. Their batch is kept for `batch`."""
        batch = parse(self.data, self._kind, self._options, None, self._limits)
        spec = implied_spec(batch, self._limits)
        self._first = spec, checked(batch, spec, self._limits)
        if batch.named is not None:  # A request that is refused must create nothing.
            check_fits(claim_for(spec, batch.named.names, len(batch), self._limits))
        return spec, fitting_captions(batch.target, batch.units, self._limits)

    def plain_sample(self, spec: Spec) -> bytes | None:
        """h and y as checked doubles, if the body is one plain JSON sample not yet parsed."""
        if self._kind != "json" or self._options.model_fields_set or self._first:
            return None
        return read_plain_sample(self.data, spec, self._limits)

    def batch(self, spec: Spec) -> Batch:
        # Another request may have created the session first, with other settings.
        if self._first and self._first[0].settings == spec.settings:
            return self._first[1]
        batch = parse(self.data, self._kind, self._options, spec, self._limits)
        return checked(batch, spec, self._limits)
