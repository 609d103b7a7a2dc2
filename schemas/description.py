"""The description file: what a log is, and how to fit it. Each key is also a flag of `plantfit fit`."""

from collections.abc import Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    model_validator,
)

from plantfit.schemas.errors import DescriptionError


def one_or_many(value: Any) -> list[Any]:
    """A key that takes a list also takes a lone value."""
    return value if isinstance(value, list) else [value]


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _as_texts(value: object) -> object:
    return [str(each) for each in (value if isinstance(value, list | tuple) else [value])]


def _as_stretches(value: object) -> object:
    """A lone stretch needs no outer list, and a flag gives each as one text."""
    if not isinstance(value, list | tuple):
        return value
    if all(isinstance(each, str) and "," in each for each in value):
        return [[end.strip() for end in each.split(",")] for each in value]
    return value if isinstance(value[0], list | tuple) else [value]


def _named_delimiter(value: object) -> object:
    return {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}.get(str(value), value)


def _by_output(value: object) -> object:
    """A lone loop's settings need no name. An empty list sets those of a folder's defaults aside."""
    return ({"": value} if value else {}) if isinstance(value, list | tuple) else value


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("give the lower end first")
    return span


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('there is no such time zone; give a name such as "Europe/Berlin"') from None
    return name


def _known_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError("there is no such text encoding") from None
    return name


Approval: TypeAlias = Literal["never", "doubtful", "drift", "always"]
Codes: TypeAlias = Annotated[list[str], BeforeValidator(_as_texts)]
Column: TypeAlias = str | PositiveInt
Columns: TypeAlias = Annotated[list[Column], BeforeValidator(_as_list)]
Files: TypeAlias = Annotated[list[str], BeforeValidator(_as_list)]
Finite: TypeAlias = Annotated[float, Field(allow_inf_nan=False)]
Typed: TypeAlias = Annotated[list[Finite], Field(min_length=2, max_length=3)]
FormName: TypeAlias = Literal[
    "ideal", "parallel", "series", "percent", "band", "rockwell", "rockwell-independent", "siemens", "deltav"
]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Moment: TypeAlias = Annotated[Finite | datetime, Field(union_mode="left_to_right")]


_KIND = "step or feeder. Default: as the columns imply."
COLUMN_KEYS = "inputs outputs setpoints weight rate speed catch refill setpoint".split()


class StrictKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ScrewKeys(StrictKeys):
    """Twin-screw geometry."""

    starts: PositiveInt = 1
    pitch_mm: Positive
    outer_radius_mm: Positive
    core_radius_mm: NonNegative
    clearance_mm: NonNegative
    centre_distance_mm: NonNegative

    @model_validator(mode="after")
    def _core_inside_flight(self) -> Self:
        if self.core_radius_mm >= self.outer_radius_mm:
            raise ValueError("core_radius_mm must be smaller than outer_radius_mm")
        return self


class ReadingKeys(StrictKeys):
    """How to read a log, whatever it holds."""

    time: Columns = Field(
        [], max_length=2, description="The time column, or date and time. Default: inferred."
    )
    time_unit: Literal["us", "ms", "s", "min", "h", "d"] | None = Field(
        None, description="us, ms, s, min, h or d. Default: the header's unit, else s."
    )
    sample_time_s: Positive | None = Field(
        None, description="Seconds per row, where there is no time column."
    )
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        None, description="The zone of local dates, such as Europe/Berlin."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="dmy, mdy or ymd. Default: inferred."
    )
    sheet: str | PositiveInt | None = Field(
        None, description="A workbook's sheet. Default: the one with the log."
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        None, description="The text's encoding, such as cp1250. Default: inferred."
    )
    delimiter: Annotated[Literal[",", ";", "\t", "|", " "], BeforeValidator(_named_delimiter)] | None = Field(
        None, description="comma, semicolon, tab, bar or space. Default: inferred."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark. Default: inferred.")
    header_line: NonNegativeInt | None = Field(
        None, description="The line of column names, or 0 for none. Default: inferred."
    )
    tag: Column | None = Field(
        None, description="The column of tag names, in a long table. Default: inferred."
    )
    value: Column | None = Field(
        None, description="The column of values, in a long table. Default: inferred."
    )
    good_quality: Codes = Field([], description="A quality flag that means good. Default: inferred.")

    @property
    def signal_columns(self) -> list[Column]:
        """The columns that a fit uses."""
        given = [getattr(self, key, None) for key in COLUMN_KEYS]
        return [each for value in given if value for each in one_or_many(value)]

    @property
    def named_columns(self) -> list[str]:
        """The names in the keys, which help to find the right sheet and code page."""
        return [column for column in (*self.time, *self.signal_columns) if isinstance(column, str)]


class ChosenTime(StrictKeys):
    """Which part of a log is fitted."""

    recorded_at: datetime | None = Field(None, description="When the log began, where it has no dates.")
    start: Moment | None = Field(None, description="Fit from here: seconds after the first row, or a date.")
    end: Moment | None = Field(None, description="Fit up to here: seconds after the first row, or a date.")
    leave_out: Annotated[list[tuple[Moment, Moment]], BeforeValidator(_as_stretches)] = Field(
        [], description="A stretch whose measurements are not fitted: FROM,TO in seconds, or as dates."
    )


class _LogKeys(ChosenTime, ReadingKeys):
    asset: str = Field(min_length=1, description="The equipment's name. Default: the file's stem.")
    simulated: bool = Field(False, description="Marks the log, and all results from it, as simulated.")
    at_rest: bool | None = Field(None, description="Whether the log starts at rest. Default: tested.")
    fixed: dict[str, Finite] = Field({}, description="Hold a parameter: NAME=VALUE.")
    bounds: dict[str, tuple[float, float]] = Field({}, description="Bound a parameter: NAME=LOW,HIGH.")
    joint_with: Files = Field([], description="Another log to fit together with this one.")
    range: dict[str, Annotated[tuple[Finite, Finite], AfterValidator(_rising)]] = Field(
        {}, description="An instrument's span: COL=LOW,HIGH. Readings outside it are dropped."
    )
    existing: Annotated[dict[str, Typed], BeforeValidator(_by_output)] = Field(
        {}, description="The loop's present settings in its `form`: KC,TI[,TD], or OUTPUT=KC,TI[,TD]."
    )
    form: Annotated[FormName, BeforeValidator(lambda name: str(name).lower())] | None = Field(
        None, description="The control system's PID form, such as rockwell, siemens or deltav."
    )
    suite: str | None = Field(None, description="A Great Expectations suite of your own, as JSON.")
    approval: Approval = Field(
        "doubtful",
        description="Which new fits wait for `plantfit approve`: never, doubtful, drift or always.",
    )
    validate_with: Files = Field([], description="A log that is held out, to check the fit on.")


class StepDescription(_LogKeys):
    """A log of inputs and outputs: steps, doublets, random binary moves or closed-loop operation."""

    kind: Literal["step"] = Field("step", description=_KIND)
    inputs: Columns = Field(min_length=1, description="An input column.")
    outputs: Columns = Field(min_length=1, description="An output column.")
    setpoints: Columns = Field(
        [], description="A set-point column: of a closed loop, or a feeder's wanted rate."
    )
    input_before: dict[str, Finite] = Field(
        {}, description="An input or a set point before the first row: COL=VALUE."
    )
    disturbances: Columns = Field([], description="One of the inputs that is measured, but cannot be moved.")
    model: Literal["auto", "fopdt", "sopdt", "sopdt-lead", "integrating", "integrating-lag"] = Field(
        "auto", description="Step: auto, fopdt, sopdt, sopdt-lead, integrating or integrating-lag."
    )
    method: Literal["auto", "sse", "prediction-error"] = Field(
        "auto", description="Step: auto, sse or prediction-error."
    )
    drift: bool | None = Field(None, description="Whether to fit a linear drift. Default: tested.")


class FeederDescription(_LogKeys):
    """A log of a screw feeder's weight, or of its mass flow."""

    kind: Literal["feeder"] = Field("feeder", description=_KIND)
    material: str | None = Field(None, description="The powder's name.")
    weight: Column | None = Field(None, description="The weight column.")
    weight_unit: Literal["mg", "g", "kg", "lb"] | None = Field(
        None, description="mg, g, kg or lb. Default: the header's unit."
    )
    scale: Literal["hopper", "catch"] = Field("hopper", description="hopper (loses weight) or catch (gains).")
    tare_kg: Finite | None = Field(None, description="The scale's reading with the hopper empty.")
    weight_filter_s: NonNegative | None = Field(
        None, description="The time constant of the scale's own filter; 0 if it has none."
    )
    rate: Column | None = Field(None, description="The feeder's own mass flow, where there is no weight.")
    rate_unit: Literal["kg/h", "kg/min", "kg/s", "g/h", "g/min", "g/s", "lb/h", "lb/min"] | None = Field(
        None, description="Of the rate and the set point, such as kg/h or g/min. Default: the header's unit."
    )
    setpoint: Column | None = Field(None, description="Feeder: the column of the wanted feed rate.")
    refill: Column | None = Field(None, description="A column that is on during a refill.")
    catch: Column | None = Field(None, description="A catch scale's column, beside the hopper's weight.")
    speed: Column | None = Field(None, description="The screw-speed column.")
    speed_unit: Literal["rpm", "rev/s", "%"] | None = Field(
        None,
        description="rpm, rev/s or %. Default: the header's unit, else % if a top speed is given, else rpm.",
    )
    max_speed_rpm: Positive | None = Field(None, description="The speed at 100 % drive, for a speed in %.")
    drive_offset_pct: Annotated[float, Field(ge=0, lt=100)] | None = Field(
        None, description="The command in % below which the screw stands still."
    )
    speed_rpm: Positive | None = Field(None, description="A constant speed, from rest at the first row.")
    hopper_mass_kg: Positive | None = Field(
        None,
        description="Powder in the hopper at the first row, for a catch scale or a scale not tared empty.",
    )
    bulk_density_kg_m3: Positive | None = Field(None, description="The powder's bulk density.")
    screw: ScrewKeys | None = Field(None, description="Screw geometry: KEY=VALUE.")
    window: PositiveInt = Field(30, description="Points in the centred moving average.")
    model: Literal["power", "exponential"] = Field("power", description="Feeder: power or exponential.")
    method: Literal["matched", "classic"] = Field("matched", description="Feeder: matched or classic.")

    @model_validator(mode="after")
    def _one_speed(self) -> Self:
        if (self.speed is None) == (self.speed_rpm is None):
            raise ValueError("give either `speed` (a column) or `speed_rpm` (a number), and not both")
        return self

    @model_validator(mode="after")
    def _one_measurement(self) -> Self:
        if self.weight is None and self.rate is None:
            raise ValueError("`weight` is missing. A log with a mass flow and no weight takes `rate`")
        if self.weight is not None and self.rate is not None:
            raise ValueError("give `weight` or `rate`, and not both. The weight is the better of the two")
        is_hopper = self.weight is not None and self.scale == "hopper"
        for key in ("tare_kg", "catch"):
            if getattr(self, key) is not None and not is_hopper:
                raise ValueError(f"`{key}` needs the hopper's own scale as `weight`")
        if self.tare_kg is not None and self.hopper_mass_kg is not None:
            raise ValueError("give `tare_kg` or `hopper_mass_kg`, as either follows from the other")
        return self


Description: TypeAlias = StepDescription | FeederDescription
KINDS: dict[str, type[Description]] = {"step": StepDescription, "feeder": FeederDescription}
# The key of a list of tables, each of which describes one fit of the same log.
ENTRIES = "fit"
ALL_KEYS = frozenset(key for keys in KINDS.values() for key in keys.model_fields)


def kind_of(keys: Mapping[str, Any]) -> str | None:
    """The kind that the keys state, or that only one kind's columns imply."""
    if "kind" in keys:
        return str(keys["kind"]).strip().lower()
    is_step = "inputs" in keys or "outputs" in keys
    if is_step == ("weight" in keys or "rate" in keys):
        return None
    return "step" if is_step else "feeder"


def parse_description(keys: Mapping[str, Any], origin: str) -> Description:
    """Check description keys. `origin` names where they came from, for the error message."""
    kind = kind_of(keys)
    if kind not in KINDS:
        found = "is missing" if kind is None else f"is {kind!r}"
        raise DescriptionError(f'{origin}: `kind` {found}. Set it to "step" or "feeder".')
    if kind == "feeder" and isinstance(named := keys.get("setpoints"), list) and len(named) == 1:
        # One flag, --setpoint, serves both kinds.
        keys = {key: value for key, value in keys.items() if key != "setpoints"} | {"setpoint": named[0]}
    try:
        return KINDS[kind].model_validate({**keys, "kind": kind})
    except ValidationError as error:
        raise explained(error, origin) from None


def explained(error: ValidationError, origin: str) -> DescriptionError:
    """Pydantic's findings as one error in the user's terms."""
    problems: dict[str, str] = {}
    for found in error.errors():
        place = [str(part) for part in found["loc"]]
        key = ".".join(place[:2] if place[:1] == ["screw"] else place[:1])
        message = found["msg"].removeprefix("Value error, ")
        if found["type"] == "extra_forbidden":
            problem = _unknown_key(key)
        elif found["type"] == "missing" and len(place) == key.count(".") + 1:
            problem = f"`{key}` is missing"
        else:
            problem = f"`{key}` is {found['input']!r}: {message}" if key else message
        problems.setdefault(key, problem)
    return DescriptionError(f"{origin}: {'; '.join(problems.values())}.")


def _unknown_key(key: str) -> str:
    if key in ALL_KEYS:
        other = {"setpoint": "setpoints", "setpoints": "setpoint"}.get(key)
        return f"`{key}` does not apply to this kind of log" + (
            f" (did you mean `{other}`?)" if other else ""
        )
    known = [*ALL_KEYS, ENTRIES, *(f"screw.{name}" for name in ScrewKeys.model_fields)]
    nearest = get_close_matches(key, known, n=1)
    return f"unknown key `{key}`" + (f" (did you mean `{nearest[0]}`?)" if nearest else "")
