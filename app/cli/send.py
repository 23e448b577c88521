"""`olspice send`: from a file and its options to a session that holds its rows."""

import contextlib
import os
import tempfile
from dataclasses import replace
from typing import Annotated, Any

import typer

from app.cli import kinds, settings, spectrum, upload
from app.cli.common import CommandError, SessionId, Token, Url, connect, err, out, printable
from app.cli.formats import source_of
from app.cli.journal import Journal
from app.cli.spool import Spool
from app.cli.theta import captions_of, show
from app.tables import TableOptions
from app.tables.options import DateOrder, Decimal, Delimiter, TimeUnit
from olspice.client import InvalidRequestError, NotFoundError, OlspiceError, Session, TransportError
from olspice.client.transports import DEFAULT_URL


def _option(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text)


def _existing(url: str, token: str | None, session_id: str, is_dry_run: bool) -> Session | None:
    with connect(url, token) as client, contextlib.suppress(NotFoundError):
        try:
            return client.session(session_id)
        except TransportError:
            if not is_dry_run:
                raise
            err.print("The service cannot be reached, so the file is read as for a new session.")
    return None


def _columns(url: str, token: str | None, session: Session | None) -> list[str]:
    """Those that a growing session has by now. Only an estimate names them."""
    if not (session and session.n and (session.sparse or session.categories)):
        return []
    with connect(url, token, patient=True) as client:
        return client.theta(session.id).features or []


def _journal(url: str, session: Session, file: str, source: str | None, *part: str) -> Journal:
    """`part` tells apart the tables that one file can give, each of which has its own place."""
    created = session.created_at.isoformat()
    return Journal(url, session.id, created, os.path.realpath(file), source, *part)


@kinds.with_dictionary_flags
def send(
    context: typer.Context,
    session_id: SessionId,
    file: Annotated[
        str,
        typer.Argument(
            help="A text table, .xlsx, JSON, NDJSON, Parquet, WAV or .npy, which may be "
            "compressed; - for standard input."
        ),
    ],
    target: Annotated[str | None, _option("The y column, by name or from 1.  [default: y]")] = None,
    columns: Annotated[
        list[str] | None,
        _option("The input columns, as A,B; or a dictionary's x.", "--columns", "--x"),
    ] = None,
    categories: Annotated[
        list[str] | None,
        _option("Columns of labels, as A,B; or auto, for each text column that has few."),
    ] = None,
    weight: Annotated[str | None, _option("A column of weights: inverse noise variances.")] = None,
    error: Annotated[
        str | None, _option("A column of standard deviations, in place of weights.")
    ] = None,
    where: Annotated[list[str] | None, _option("Only the rows with COLUMN=VALUE.")] = None,
    source_column: Annotated[str | None, _option("The column with each row's source.")] = None,
    step: Annotated[
        str | None,
        _option("x counts steps of this size: 0.5, 2ms, 1/48000, or a setting's name."),
    ] = None,
    start: Annotated[str | None, _option("The x at step 0.")] = None,
    missing: Annotated[
        list[str] | None, _option("A marker such as -200. Implies --skip-missing.")
    ] = None,
    skip_missing: Annotated[
        bool, _option("Skip rows with a missing or non-numeric cell.", "--skip-missing")
    ] = False,
    intercept: Annotated[
        bool | None,
        _option("For a new session.  [default: intercept]", "--intercept/--no-intercept"),
    ] = None,
    sweeps: Annotated[int | None, _option("For a new session; 0 loads fastest.")] = None,
    forgetting: Annotated[float | None, _option("For a new session.")] = None,
    robust: Annotated[
        bool, _option("For a new session: set faulty samples aside.", "--robust")
    ] = False,
    history: Annotated[
        bool, _option("For a new session: keep its past in slices.", "--history")
    ] = False,
    sparse: Annotated[
        bool, _option("For a new session: take any columns; an absent one is zero.", "--sparse")
    ] = False,
    source: Annotated[str | None, _option("The device that the rows come from.")] = None,
    is_spectrum: Annotated[
        bool, _option("Find the frequencies in y against --x.", "--spectrum")
    ] = False,
    max_frequency: Annotated[
        float | None, _option("A spectrum's, per unit of x.  [default: from the file's times]")
    ] = None,
    min_frequency: Annotated[float | None, _option("A spectrum's.  [default: 0]")] = None,
    trend: Annotated[
        int | None, typer.Option(min=0, max=3, help="A spectrum's polynomial degree.  [default: 1]")
    ] = None,
    time_unit: Annotated[
        TimeUnit, _option("The unit of x, which a session remembers. Dates become this since 1970.")
    ] = "s",
    date_order: Annotated[DateOrder | None, _option("How to read 03/04/2026.")] = None,
    decimal: Annotated[Decimal | None, _option("How to read 1,234.")] = None,
    delimiter: Annotated[Delimiter | None, _option("What separates cells.")] = None,
    header: Annotated[
        bool | None, _option("Whether there is a row of names.", "--header/--no-header")
    ] = None,
    header_line: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="The line that has the names.")
    ] = None,
    data_line: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="The line where the data starts.")
    ] = None,
    encoding: Annotated[str | None, _option("A code page other than Windows-1252.")] = None,
    sheet: Annotated[str | None, _option("The workbook's sheet.")] = None,
    member: Annotated[str | None, _option("The file to read in an archive.")] = None,
    dry_run: Annotated[
        bool, _option("Check the file and say how it is read, but send nothing.", "--dry-run")
    ] = False,
    again: Annotated[bool, _option("Count the file a second time, on purpose.", "--again")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    **dictionary_flags: str | None,
) -> None:
    """Send a file's rows to a session, creating it if need be, and print the result.

    If it is interrupted or the file grows, run it again: no row counts twice.
    """
    options = TableOptions(
        target=target,
        columns=columns or [],
        categories=categories or [],
        weight=weight,
        error=error,
        where=where or [],
        source_column=source_column,
        step=step,
        start=start,
        missing=missing or [],
        on_missing="skip" if skip_missing or missing else "refuse",
        text_columns="skip",
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        delimiter=delimiter,
        header=header,
        header_line=header_line,
        data_line=data_line,
        encoding=encoding,
    )
    dictionary = kinds.dictionary_from(dictionary_flags)
    band = {"max_frequency": max_frequency, "min_frequency": min_frequency, "trend": trend}
    dictionary = spectrum.requested(dictionary, is_spectrum, **band)
    if dictionary and (sparse or categories):
        raise CommandError(
            f"{'--sparse' if sparse else '--categories'} cannot go with a dictionary"
        )
    part = [*options.where, *filter(None, [member])]
    with contextlib.ExitStack() as stack:
        session = _existing(url, token, session_id, dry_run)
        if session:
            settings.check_same(
                session,
                dictionary,
                intercept=intercept,
                sweeps=sweeps,
                forgetting=forgetting,
                robust=robust or None,
                history=history or None,
                sparse=sparse or None,
            )
            dictionary = session.dictionary
        unit = spectrum.stated_unit(session, time_unit, context)
        options = options.model_copy(update={"time_unit": unit or time_unit})
        parsing = settings.for_parsing(session, dictionary)
        wanted = settings.wanted_by(session, parsing, sparse, _columns(url, token, session))
        samples = stack.enter_context(source_of(file, options, wanted, parsing, sheet, member))
        recorded = _journal(url, session, file, source, *part).read() if session else None
        # A session with fewer samples than were sent has been set back to a backup.
        is_current = session and recorded and session.n >= recorded.start - recorded.gaps
        spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
        summary = upload.survey(samples, recorded if is_current else None, spool, wanted)
        if summary.rows == summary.gaps:
            raise CommandError(f"all {samples.skipped:,} rows have a missing value")
        if wanted.count not in (None, summary.width) and not wanted.categories:
            raise CommandError(
                f"the file has {summary.width} inputs, but the session takes {wanted.count}"
            )
        place = upload.starting_place(summary, again)
        for note in samples.notes():
            err.print(printable(note))
        if samples.has_advice and not dry_run:
            err.print("Rows that have been sent stay, so try other options on a new session.")
        unit = unit or samples.time_unit()
        if session is None:
            dictionary = spectrum.completed(dictionary, spool.blocks(), unit)
        if dry_run:
            new_rows = summary.rows - place.start - (summary.gaps - place.gaps)
            out.print(f"Would send {new_rows:,} rows to {session_id}.")
            return

        sending = {"encode_samples": upload.encode_samples, **upload.REQUEST_SIZES}
        client = stack.enter_context(connect(url, token, True, **sending))
        if session is None:
            features = None if dictionary else samples.features
            if dictionary and wanted.has_inputs:
                dictionary |= {"inputs": samples.features or summary.width}
            session = client.create(
                session_id,
                p=None if dictionary or features or sparse else summary.width,
                features=features,
                categories=samples.categories,
                sparse=sparse,
                dictionary=dictionary,
                dtype="complex" if summary.is_complex else None,
                intercept=intercept is not False,
                sweeps=1 if sweeps is None else sweeps,
                forgetting=1.0 if forgetting is None else forgetting,
                time_unit=unit if dictionary and not wanted.takes_signal else None,
                robust=robust,
                history=history,
                **settings.captions(*samples.captions()),
            )
        journal = _journal(url, session, file, source, *part)
        try:
            accepted = upload.post(client, session_id, summary, source, place, journal)
        except InvalidRequestError as cause:  # Such as one column too many. It would recur.
            held = client.session(session_id).n
            raise CommandError(f"{cause}. The session now holds {held:,} samples") from None
        except (OlspiceError, KeyboardInterrupt) as cause:
            raise CommandError(f"{str(cause) or 'interrupted'}. To finish, run it again") from None
        news = f"Sent {accepted:,} rows to {session_id}."
        if known := summary.rows - summary.gaps - accepted:
            news += f" It had {known:,} of the file's rows already (see --again)."
        out.print(news)
        stored, (name, units) = captions_of(session), samples.captions()
        shown = stored if stored.units or not units else replace(stored, target=name, units=units)
        show(client.theta(session_id, "auto"), replace(shown, time_unit=unit))
