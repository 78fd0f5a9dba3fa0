"""Writes the reference pages from the public docstrings: `python -m docs.reference`.

Griffe reads the source, so nothing is imported. An argument or a field that has no description is an error.
"""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import griffe

DOCS = Path(__file__).parent
SOURCES = [DOCS.parent / "service", DOCS.parent / "clients" / "python" / "src"]
LIBRARY, CLIENT = "gcvstream", "gcvstream_client"
PAGES = {LIBRARY: "reference-library.md", CLIENT: "reference-client.md"}
OPENINGS = {
    LIBRARY: "# Library reference\n\nEvery name that `gcvstream` exports. [The library](library.md) shows them in use.",
    CLIENT: "# Python client reference\n\nEvery name that `gcvstream_client` exports. [Clients](clients.md) shows them "
    "in use.\n\nReplies are frozen dataclasses. They hold plain lists where the library has arrays, with None in place "
    "of NaN, and their dates are Unix seconds.",
}
# These open their page, in this order. The other names follow by the alphabet, and the errors come last.
FIRST = ["smooth", "Fit", "Fits", "Estimator", "Client", "Stream", "AsyncClient", "AsyncStream", "Definition"]
# Users are handed these, and never construct them.
HANDED_OUT = {"Fit", "Fits", "Stream"}
# A client's reply or dict has the fields of the library's class of the same name. This one only shares the name.
NOT_TWINS = {"GcvError"}

Rows = list[tuple[str, str]]


class UndocumentedError(Exception):
    """Something public has no description."""


class Page:
    """The reference of one package."""

    def __init__(self, package: griffe.Module, library: griffe.Module) -> None:
        self.package, self.library = package, library
        self.names = sorted(map(str, package.exports), key=_place)

    def text(self) -> str:
        note = "<!-- Written by `make docs` from the docstrings. Edit those, not this page. -->"
        index = ", ".join(self.link(name) for name in self.names)
        entries = [block for name in self.names for block in self.entry(name)]
        return "\n\n".join(filter(None, [OPENINGS[self.package.name], note, index, *entries])) + "\n"

    def entry(self, name: str) -> Iterator[str]:
        thing = self.package[name].final_target
        yield f"## {name}"
        if thing.is_function:
            yield from self.call(name, thing, thing)
        elif thing.is_attribute:
            yield f"One of {', '.join(map(self.link, str(thing.value).split(' | ')))}."
        elif name.startswith("Async"):  # it has the methods and the arguments of its blocking twin
            yield self.prose(thing)
        else:
            yield from self.kind(name, thing)

    def kind(self, name: str, kind: griffe.Class) -> Iterator[str]:
        if "__init__" in kind.members and "dataclass" not in kind.labels and name not in HANDED_OUT:
            yield from self.call(name, kind["__init__"], kind)
        else:
            yield self.prose(kind)
        if name.endswith("Error"):
            yield self.ancestry(kind)
        yield from self.fields(name, kind)
        for member, function in _methods(kind):
            is_call = member == "__call__"
            yield f"### Calling a {name}" if is_call else f"### {name}.{member}"
            yield from self.call(name.lower() if is_call else member, function, function)

    def ancestry(self, error: griffe.Class) -> str:
        bases = " and ".join(f"`{base}`" for base in error.bases)
        code = f" Its code is `{error['code'].value[1:-1]}`." if "code" in _class_fields(error) else ""
        return self.linked(f"A subclass of {bases}.{code}")

    def fields(self, name: str, kind: griffe.Class) -> Iterator[str]:
        """Fields that another entry describes are only named."""
        own, elsewhere = _fields(kind), None
        parent = next((base.name for base in kind.resolved_bases if base.name in self.names), None)
        if parent and not name.endswith("Error"):
            elsewhere, link = _fields(self.package[parent].final_target), self.link(parent)
        elif self.package.name == CLIENT and name in self.library.exports and name not in NOT_TWINS:
            elsewhere = _fields(self.library[name].final_target)
            link = f"the library's [`{name}`]({PAGES[LIBRARY]}#{name.lower()})"
        if elsewhere:
            shared = ", ".join(f"`{field}`" for field in own if field in elsewhere)
            own = {field: own[field] for field in own if field not in elsewhere}
            yield f"As in {link}, it has {shared}." + (" It also has:" if own else "")
        if _is_given_by_keyword(kind):
            given = {each: "required" if kind[each].value is None else f"`{_code(kind[each].value)}`" for each in own}
            yield self.table(kind, "Argument | Default", [(f"`{each}` | {given[each]}", own[each]) for each in own])
        else:
            yield self.table(kind, "Field", [(f"`{field}`", text) for field, text in own.items()])

    def call(self, name: str, function: griffe.Function, documented: griffe.Object) -> Iterator[str]:
        described, rows, arguments = dict(_section(documented, "parameters")), [], []
        parameters = [each for each in function.parameters if each.name not in ("self", "cls")]
        for each, following in zip(parameters, [*parameters[1:], None], strict=False):
            label = f"**{each.name}" if each.kind is griffe.ParameterKind.var_keyword else each.name
            if each.kind is griffe.ParameterKind.keyword_only and "*" not in arguments:
                arguments.append("*")
            arguments.append(label if each.default is None or label != each.name else f"{label}={_code(each.default)}")
            if each.kind is griffe.ParameterKind.positional_only and getattr(following, "kind", None) is not each.kind:
                arguments.append("/")
            if label not in described and str(each.annotation).startswith("Unpack["):
                keywords = function.modules_collection[each.annotation.slice.canonical_path]
                rows += [(f"`{key}`", text) for key, text in _fields(keywords).items()]
            else:
                rows.append((f"`{label}`", described.pop(label, "")))
        if described:
            raise UndocumentedError(f"{documented.path} describes {list(described)}, which it does not take")
        signature = textwrap.fill(f"{name}({', '.join(arguments)})", 72, subsequent_indent="    ")
        yield f"```py\n{signature}{_result(function)}\n```"
        yield self.prose(documented)
        yield self.table(documented, "Argument", rows)
        for error, text in _section(documented, "raises"):
            yield self.linked(f"Raises `{error}`. {text}")

    def prose(self, thing: griffe.Object) -> str:
        if thing.docstring is None:
            raise UndocumentedError(f"{thing.path} has no docstring")
        paragraphs = thing.docstring.parse("google")[0].value.split("\n\n")
        return "\n\n".join(f"```pycon\n{each}\n```" if each[:3] == ">>>" else self.linked(each) for each in paragraphs)

    def table(self, owner: griffe.Object, heading: str, rows: Rows) -> str:
        if missing := [name for name, text in rows if not text]:
            raise UndocumentedError(f"{owner.path} does not describe {', '.join(missing)}")
        lines = [f"{heading} | Meaning", " | ".join(["---"] * (heading.count("|") + 2))]
        lines += [f"{name} | {self.linked(' '.join(text.split()))}" for name, text in rows]
        return "\n".join(f"| {line} |" for line in lines) if rows else ""

    def link(self, name: str) -> str:
        return f"[`{name}`](#{name.lower().replace('.', '')})"

    def linked(self, text: str) -> str:
        """Makes a link of each class or method that the text names."""

        def link_if_here(code: re.Match[str]) -> str:
            return self.link(code[1]) if code[2] in self.names else code[0]

        return re.sub(r"`(([A-Z]\w+)(\.\w+)?)`", link_if_here, text)


def _place(name: str) -> tuple[int, bool, bool, str]:
    return FIRST.index(name) if name in FIRST else len(FIRST), name.endswith("Error"), name != "GcvError", name.lower()


def _section(thing: griffe.Object, kind: str) -> Rows:
    sections = thing.docstring.parse("google", warnings=False) if thing.docstring else []
    items = [item for section in sections if section.kind.value == kind for item in section.value]
    return [(str(getattr(item, "name", item.annotation)), " ".join(item.description.split())) for item in items]


def _is_given_by_keyword(kind: griffe.Class) -> bool:
    """A definition or a model. Its fields are its arguments, and its methods are for the package alone."""
    return any(base.name == "Spec" for base in kind.mro())


def _class_fields(kind: griffe.Class) -> list[str]:
    return [name for name, member in kind.attributes.items() if "class-attribute" in member.labels]


def _fields(kind: griffe.Class) -> dict[str, str]:
    """Each public field, with its description: its own docstring, or its line in that of the class."""
    described = dict(_section(kind, "attributes") + _section(kind, "parameters"))
    fields = dict(_section(kind, "attributes"))
    by_keyword = _is_given_by_keyword(kind)
    for owner in [kind] if by_keyword or kind.name.endswith("Error") else [*reversed(kind.mro()), kind]:
        for name, member in owner.members.items():
            if not member.is_attribute or name.startswith("_") or name in described or _planned(member):
                continue
            is_plumbing = by_keyword and "instance-attribute" not in member.labels
            if constant := re.fullmatch(r"(?:Required\[)?Literal\[('\w+')\]\]?", str(member.annotation)):
                fields[name] = f"Always `{_code(constant[1])}`."
            elif not (is_plumbing or (name == "code" and kind.name.endswith("Error"))):
                fields[name] = member.docstring.value if member.docstring else ""
    return fields


def _planned(member: griffe.Object) -> griffe.Function | None:
    """The client's `send = _method(StreamPlans.send)` has the arguments and the docstring of that plan."""
    if member.is_attribute and str(member.value).startswith("_method("):
        return member.modules_collection[member.value.arguments[0].canonical_path]
    return None


def _methods(kind: griffe.Class) -> Iterator[tuple[str, griffe.Function]]:
    """Static methods are left out: they make an answer from the package's own types."""
    for name, member in {} if _is_given_by_keyword(kind) else kind.members.items():
        function = member if member.is_function else _planned(member)
        if function and (name == "__call__" or not name.startswith("_")) and "staticmethod" not in function.labels:
            yield name, function


def _code(value: str | griffe.Expr) -> str:
    """A default as a user would write it: with double quotes, and a constant's value in place of its name."""
    if isinstance(value, griffe.ExprName):
        value = value.parent.modules_collection[value.canonical_path].value
    return str(value).replace("'", '"')


def _result(function: griffe.Function) -> str:
    result = re.sub(r"^Plan\[(.*)\]$", r"\1", str(function.returns))
    return "" if result in ("None", "Any") else f" -> {result.replace('Self', function.parent.name)}"


def pages(sources: list[Path] = SOURCES) -> dict[Path, str]:
    """The text of each page, by its path."""
    loader = griffe.GriffeLoader(search_paths=sources, allow_inspection=False)
    packages = {name: loader.load(name) for name in PAGES}
    return {DOCS / page: Page(packages[name], packages[LIBRARY]).text() for name, page in PAGES.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
