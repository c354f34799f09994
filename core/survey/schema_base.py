"""What all parts of the job file's schema share."""

from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def rising_pair(values: list[float]) -> list[float]:
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError(f"must be two numbers, the smaller first, not {values}")
    return values


Positive = Annotated[float, Field(gt=0)]
Range = Annotated[list[float], AfterValidator(rising_pair)]
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class Section(BaseModel):
    """A part of the job file. Unknown keys and values of the wrong type are errors."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fold_case(cls, table: Any) -> Any:
        """Keys, and words chosen from a list, may be in any case. A key given twice stays unknown."""
        if not isinstance(table, dict):
            return table
        folded = {}
        for key, value in table.items():
            name = key.strip().lower()
            if name not in cls.model_fields or name in folded or (name != key and name in table):
                folded[key] = value
            else:
                folded[name] = _lower(value) if choices(cls.model_fields[name].annotation) else value
        return folded


def choices(annotation: Any) -> tuple[str, ...]:
    """The words from which a setting of this type is chosen, if it is."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(word for part in get_args(annotation) for word in choices(part))


def _lower(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower(item) for item in value]
    return value.strip().lower() if isinstance(value, str) else value
