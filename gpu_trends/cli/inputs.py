"""The arguments and options with which every command reads its data."""

import functools
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.cli.options import refuse_overwriting
from gpu_trends.errors import BackendError

if TYPE_CHECKING:
    import xarray as xr


_PATIENCE = 10  # seconds that a scheduler has to answer
LOADING = (
    "var",
    "time",
    "select",
    "drop",
    "region",
    "area_mean",
    "area_total",
    "units",
    "assume",
    "device",
)
RESAMPLING = ("resample", "aggregate", "max_missing")  # also keywords of `load`
_PREPARING = (*RESAMPLING, "seasonal_cycle", "anomaly", "percent", "contrast", "smooth")


def pairs(_: click.Context, option: click.Parameter, texts: Iterable[str]) -> dict[str, Any]:
    """NAME=VALUE options as a dictionary. Choices without a name are of series."""
    found: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name:
            if option.name == "assume":
                raise click.BadParameter(f"{text!r} is not of the form GUESS=VALUE.")
            name, value = "series", text
        found.setdefault(name.strip(), []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


def _contrast(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if not (found := re.fullmatch(r"([^=]+)=([^,]+),([^,]+)", text)):
        raise click.BadParameter(f"{text!r} is not NAME=FIRST,SECOND.")
    return tuple(part.strip() for part in found.groups())


def _known_device(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"cuda(:[0-9]+)?", name):
        raise click.BadParameter(
            f"{name!r} is no GPU. Give cuda, or cuda:1 for one of several, or leave it out."
        )
    return name


_OPTIONS = (
    click.argument("files", nargs=-1, required=True),
    click.option("--var", metavar="NAME", help="The variable or column with the values."),
    click.option("--time", metavar="NAME", help="The dimension or column with the times."),
    click.option(
        "--select",
        metavar="[NAME=]CHOICE",
        multiple=True,
        callback=pairs,
        help="Read only this: time=1950:2100, lat=-5:5, level=500, scenario=ssp126,ssp585, or a "
        "pattern for series or columns such as 'Run*'. Repeatable.",
    ),
    click.option(
        "--drop",
        metavar="[NAME=]CHOICE",
        multiple=True,
        callback=pairs,
        help="Leave this out, written as for --select.",
    ),
    click.option(
        "--region",
        metavar="PLACE",
        help="Read only land, ocean, the cell at a point such as 48.9N,2.4E, or the regions in a "
        "GeoJSON or mask file. With --area-mean, each named region is a series.",
    ),
    click.option("--area-mean", is_flag=True, help="Average over the grid, weighting by area."),
    click.option(
        "--area-total", is_flag=True, help="Add up value times area, as for a flux or sea ice."
    ),
    click.option("--units", metavar="TEXT", help="The units of the values, for labels."),
    click.option(
        "--assume",
        metavar="GUESS=VALUE",
        multiple=True,
        callback=pairs,
        help="Override a guess that `gpu-trends info` shows, as in decimal=, or calendar=noleap.",
    ),
    click.option(
        "--resample",
        metavar="PERIOD",
        help="Take means by year, season or month, or of months such as DJF or Sep.",
    ),
    click.option(
        "--aggregate",
        type=click.Choice(["mean", "sum", "max", "min"]),
        help="What --resample takes of each period. [default: mean, but sums stay sums]",
    ),
    click.option(
        "--max-missing",
        metavar="SHARE",
        type=click.FloatRange(0, 1, max_open=True),
        help="The share of its days that a period of --resample may lack, such as 0.1.",
    ),
    click.option(
        "--seasonal-cycle", is_flag=True, help="Take the mean of each month, as times 1 to 12."
    ),
    click.option(
        "--anomaly", metavar="FROM:TO", help="Subtract each series' mean over this base period."
    ),
    click.option("--percent", is_flag=True, help="Give --anomaly in percent of the base mean."),
    click.option(
        "--contrast",
        metavar="NAME=FIRST,SECOND",
        callback=_contrast,
        help="Subtract one scenario from another, run by run, as in scenario=ssp585,ssp126.",
    ),
    click.option(
        "--smooth",
        metavar="N",
        type=click.IntRange(min=1),
        help="Take a centred running mean of N samples.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Work on a Dask cluster: its scheduler's address, or its scheduler file.",
    ),
    click.option(
        "--device",
        metavar="[cuda|cuda:N]",
        callback=_known_device,
        help="Upload the data to this GPU once, and prepare and analyse it there.",
    ),
)


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command FILES and the options for reading them, and call it with `data`.

    An option of the command's own takes the place of one that prepares data and has its name.
    """
    own = {option.name: option for option in getattr(command, "__click_params__", ())}

    @functools.wraps(command)
    def wrapper(files: tuple[str, ...], **options: Any) -> None:
        from gpu_trends.data.read.files import expand

        region = Path(options["region"] or "").expanduser()
        inputs = [*expand(files), region] if region.is_file() else expand(files)
        refuse_overwriting(inputs, options.get("outputs", ()))
        options = on_one_device(options)
        if scheduler := options.pop("scheduler"):
            click.get_current_context().with_resource(_client(scheduler))
        preparation = {name: None if name in own else options.pop(name) for name in _PREPARING}
        click.get_current_context().meta["preparation"] = preparation
        check_preparation(preparation)
        loading = {name: options.pop(name) for name in LOADING}
        data = gt.load(list(files), **loading, **resampling(preparation))
        if scheduler and data.chunks is None:
            data = data.copy(deep=False, data=data.chunk(series="auto").data)
        data = _transformed(data, preparation, contrasted=True)
        print_notes(data)
        command(data=data, **options)

    for option in reversed(_OPTIONS):
        wrapper = option(wrapper)
    declared = wrapper.__dict__["__click_params__"]
    declared[:] = [option for option in declared if own.get(option.name, option) is option]
    return wrapper


def on_one_device(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with --device and --backend on one GPU, or say why they cannot be."""
    device, backend = options["device"], options.get("backend", "auto")
    if device is None:
        return dict(options)
    if not backend.startswith(("auto", "cuda")):
        raise click.UsageError(
            f"--device {device} keeps the data on a GPU, and --backend {backend} works on the CPU. "
            "Leave out one of them."
        )
    if options["scheduler"]:
        raise click.UsageError(
            "--device keeps the data on this machine's GPU, and --scheduler leaves it with the "
            "workers. To use the workers' GPUs, give --backend cuda in place of --device."
        )
    if ":" in device and ":" in backend and int(device[5:]) != int(backend[5:]):
        raise click.UsageError(
            f"--device {device} and --backend {backend} are different GPUs. Leave out --backend."
        )
    chosen = backend if ":" in backend else device
    try:
        backends.resolve(chosen, None)
    except BackendError as error:
        raise BackendError(f"{error.cause}, or leave out --device.") from error
    return {**options, **{name: chosen for name in ("device", "backend") if name in options}}


def _client(scheduler: str) -> Any:
    import distributed

    where = "scheduler_file" if Path(scheduler).is_file() else "address"
    try:
        client = distributed.Client(**{where: scheduler}, timeout=_PATIENCE)
    except (OSError, ValueError, KeyError):
        raise click.UsageError(
            f"No Dask scheduler answers at {scheduler}. Give an address such as tcp://node:8786."
        ) from None
    if not client.nthreads():
        click.echo("Waiting for the cluster's first worker.", err=True)
    return client


def check_preparation(options: Mapping[str, Any]) -> None:
    """Refuse an option that would do nothing without another."""
    needs = {"aggregate": "resample", "max_missing": "resample", "percent": "anomaly"}
    for name, other in needs.items():
        if options[name] and options[other] is None:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --{other}.")


def resampling(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `load` for --resample and its options, where these are given."""
    return {name: options[name] for name in RESAMPLING if options[name] is not None}


def prepared(source: Any) -> "xr.DataArray":
    """Load with the running command's --resample, --seasonal-cycle, --anomaly and --smooth."""
    options = click.get_current_context().meta["preparation"]
    return _transformed(gt.load(source, **resampling(options)), options)


def _transformed(
    data: "xr.DataArray", options: Mapping[str, Any], contrasted: bool = False
) -> "xr.DataArray":
    from gpu_trends.data.time.periods import parse_range

    if options["seasonal_cycle"]:
        data = gt.seasonal_cycle(data)
    if (anomaly := options["anomaly"]) is not None:
        base = parse_range(anomaly)
        if base is None:
            raise click.UsageError(f"--anomaly takes FROM:TO, such as 1995:2014, not {anomaly}.")
        data = gt.anomalies(data, base.start, base.stop, percent=options["percent"])
    if contrasted and options["contrast"]:  # observations have no scenarios
        data = gt.contrast(data, *options["contrast"])
    return data if options["smooth"] is None else gt.running_mean(data, options["smooth"])


def print_notes(result: Any) -> None:
    """Print the notes of data or of a result, each only once in a command."""
    from gpu_trends.notes import notes_of

    said = click.get_current_context().meta.setdefault("notes", set())
    for note in notes_of(result):
        if note not in said:
            said.add(note)
            click.echo(f"Note: {printable(note)}", err=True)


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)
