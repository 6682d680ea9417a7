"""Pydantic's errors as sentences that name the key and the remedy."""

import json
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from forecast.errors import nearest
from forecast.project.schema.project import ProjectFile

_KINDS = ("hydro", "lake", "wind", "solar", "fixed")
_NEEDS = {
    "float": "a number, written without quotes, units or thousands marks",
    "int": "a whole number",
    "string": "text in quotes",
    "tuple": "a list; for a section, write its heading in double brackets",
    "model": "a section, with its heading in single brackets",
    "finite": "a finite number",
    "date": "a date such as 2025-06-01, or a time such as 2025-06-01T08:00:00",
    "datetime": "a date such as 2025-06-01, or a time such as 2025-06-01T08:00:00",
}
_LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    """The sections that a key's type annotation holds, however deep."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def explain(error: ValidationError, raw: dict[str, Any]) -> str:
    """A sentence for each fault. Unknown keys come first, and alone: a misspelt key is also a missing one."""
    problems = [e for e in error.errors() if e["type"] == "extra_forbidden"] or error.errors()
    # A list whose items all failed is also reported as too short.
    problems = [e for e in problems if e["type"] != "too_short"] or problems
    return "\n".join(list(dict.fromkeys(_sentence(dict(problem), raw) for problem in problems))[:8])


def _sentence(problem: dict[str, Any], raw: dict[str, Any]) -> str:
    """One of pydantic's errors as the key, what is wrong with it, and the remedy."""
    place = problem["loc"]
    kind = problem["type"]
    context = problem.get("ctx", {})
    named = place[:2] + place[3:] if place[:1] == ("plant",) else place  # the third is the plant's kind
    key = ".".join(part for part in named if isinstance(part, str) and part not in ("date", "datetime"))
    plants = raw.get("plant")
    which = f" (plant {place[1] + 1})" if place[:1] == ("plant",) and len(place) > 1 and len(plants or ()) > 1 else ""
    given = json.dumps(problem["input"], default=str, ensure_ascii=False)[:60]
    if kind == "extra_forbidden":
        return f"{key} is not a known key{which}. {_suggestion(place)}"
    if kind == "missing" and isinstance(place[-1], str):
        return f"{key} is missing{which}. Add it; docs/project-file.md says what it means."
    if kind.startswith("union_tag"):
        found = f"{context['tag']!r}, which is not a kind of plant" if "tag" in context else "missing"
        return f"plant.kind is {found}{which}. Use one of: {', '.join(_KINDS)}."
    if kind == "value_error":
        reason = str(context["error"])
        if isinstance(problem["input"], dict):
            return f"{key}.{reason}{which}"
        if reason.startswith(("which", "but")):
            return f"{key} is {given}{which}, {reason}"
        return f"{key}{which}: {reason}"
    if limit := next((name for name in _LIMITS if name in context), None):
        return f"{key} is {given}{which}, but must be {_LIMITS[limit]} {context[limit]:g}. Correct it."
    if needs := context.get("expected") or _NEEDS.get(kind.split("_")[0]):
        return f"{key} is {given}{which}, but must be {needs}."
    return f"{key} is {given}{which}: {problem['msg']}. Correct it."


def _suggestion(place: tuple) -> str:
    sections: list[type[BaseModel]] = [ProjectFile]
    for part in place[:-1]:
        if part in _KINDS:
            sections = [s for s in sections if part in get_args(s.model_fields["kind"].annotation)]
        elif isinstance(part, str):
            sections = sections_in(sections[0].model_fields[part].annotation)
    homes = [home for home in _homes(ProjectFile, place[-1], "") if home]
    keys = [*sections[0].model_fields, *["variant"] * (len(place) == 1)]
    hint = nearest(place[-1], keys)
    return f"It belongs under [{homes[0]}]." if homes and not hint.startswith("Did") else hint


def _homes(section: type[BaseModel], key: str, path: str) -> list[str]:
    found = [path] * (key in section.model_fields)
    for name, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            found += _homes(inner, key, f"{path}.{name}".lstrip("."))
    return found
