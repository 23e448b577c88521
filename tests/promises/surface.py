"""What a checkout offers to programs, as plain facts that can be compared between versions.

`offers` may only grow. `demands` lists what a caller must supply, and may only shrink.

To pin a release, run this file in its checkout: `python surface.py > tests/fixtures/NAME.json`.
"""

import dataclasses
import importlib
import inspect
import json
import re
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import typer

PACKAGES = ("estimator", "app.client", "olspice", "olspice.client")
ENTRY_POINTS = ("app.main.app", "app.main.create_app", "app.main.create_direct_app")
PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__")
ANY_TEXT = "takes any text"


def resolve(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(importlib.import_module(module), name)


def shown_imports(root):
    """Each name that the README, the docs or the examples import from the project."""
    files = [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/*.py")]
    text = "\n".join(file.read_text() for file in files)
    lines = re.findall(r"^from ((?:app|estimator|olspice)[\w.]*) import ([\w, ]+)", text, re.M)
    imported = {f"{module}.{name.strip()}" for module, names in lines for name in names.split(",")}
    return imported | set(re.findall(r"`((?:estimator|olspice)\.(?!client\b)\w+)[`(]", text))


def _instances():
    """Attributes that a constructor sets can only be seen on an instance."""
    import estimator
    from app import client

    model, fir = estimator.OnlineSpice(2), estimator.Fir(2)
    return [
        *(model, model.statistics(), estimator.DictionarySpice(fir), fir),
        *(estimator.Sinusoids([1.0]), estimator.Fourier2d((1, 2))),
        *(estimator.OnlineLasso(2, 1.0), estimator.OnlineRLS(2)),
        estimator.SpiceRegressor().fit(np.eye(3), np.arange(3.0)),
        client.ApiError("detail"),
    ]


def _accepted(annotation):
    if get_origin(annotation) is Literal:
        return [f"may be {choice}" for choice in get_args(annotation)]
    inner = [fact for part in get_args(annotation) for fact in _accepted(part)]
    return [ANY_TEXT] if annotation is str else inner


class Surface:
    def __init__(self):
        self.offers, self.demands = set(), {}

    def add_call(self, name, function):
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:  # An exception's constructor is built in.
            return
        if parameters and parameters[0].name in ("self", "policy"):
            del parameters[0]
        self.demands[f"{name}()"] = []
        if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
            self.offers.add(f"{name}() is asynchronous")
        for place, parameter in enumerate(parameters):
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                self.offers.add(f"{name}() takes further arguments, {parameter.kind.description}")
                continue
            if parameter.kind is not parameter.KEYWORD_ONLY:
                self.offers.add(f"{name}() takes {parameter.name} at place {place}")
            if parameter.kind is not parameter.POSITIONAL_ONLY and parameter.name[0] != "_":
                self.offers.add(f"{name}() takes {parameter.name} by name")
            if parameter.default is parameter.empty:
                self.demands[f"{name}()"].append(parameter.name)
            else:
                self.offers.add(f"{name}() defaults {parameter.name} to {parameter.default!r}")

    def add_class(self, name, kind, instances, exported):
        self.offers |= {f"{name} is a {b.__name__}" for b in kind.__mro__[1:] if b in exported}
        self.demands[f"a subclass of {name}"] = sorted(getattr(kind, "__abstractmethods__", ()))
        ours = [base for base in kind.__mro__ if re.match("app|estimator|olspice", base.__module__)]
        members = {member for base in ours for member in vars(base)}
        members |= {member for one in instances if type(one) is kind for member in vars(one)}
        if dataclasses.is_dataclass(kind):
            members |= {field.name for field in dataclasses.fields(kind)}
        for member in members:
            if member[0] != "_" or member in PROTOCOLS:
                self.offers.add(f"{name}.{member}")
                if member[0] != "_" and inspect.isroutine(found := getattr(kind, member, None)):
                    self.add_call(f"{name}.{member}", found)

    def add_python(self, names):
        found, instances = {name: resolve(name) for name in names}, _instances()
        exported = [Exception, ValueError, *filter(inspect.isclass, found.values())]
        for name, value in found.items():
            self.offers.add(name)
            if inspect.isclass(value):
                self.add_class(name, value, instances, exported)
            if inspect.isclass(value) or inspect.isfunction(value):
                self.add_call(name, value)

    def add_commands(self, group):
        for command_name, command in group.commands.items():
            name, hints = f"olspice {command_name}", get_type_hints(command.callback)
            self.offers.add(name)
            arguments = [item for item in command.params if item.param_type_name == "argument"]
            self.demands[name] = [item.opts[0] for item in command.params if item.required]
            self.offers |= {f"{name} takes {a.name} at place {i}" for i, a in enumerate(arguments)}
            for option in (item for item in command.params if item not in arguments):
                variables = option.envvar if isinstance(option.envvar, list) else [option.envvar]
                facts = ["is a switch" if option.is_flag else "takes a value"]
                facts += [f"defaults to {option.default!r}", *_accepted(hints[option.name])]
                facts += [f"reads {variable}" for variable in variables if variable]
                facts += ["can be repeated"] * option.multiple
                flags = (*option.opts, *option.secondary_opts)
                self.offers |= {f"{name} {flag} {fact}" for flag in flags for fact in facts}

    def add_schema(self, name, schema, components, is_input):
        if "$ref" in schema:
            title = schema["$ref"].rpartition("/")[2]
            if title == "Complex":  # It can stand for every number, and is the same each time.
                self.offers.add(f"{name} may be complex")
                name = "a complex number"
            schema = components[title]
        if kind := schema.get("properties", {}).get("kind", {}).get("const"):
            name = f"{name}({kind})"
        for branch in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            self.add_schema(name, branch, components, is_input)
        for inner, suffix in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(schema.get(inner), dict):
                self.add_schema(name + suffix, schema[inner], components, is_input)
        for field, inner in schema.get("properties", {}).items():
            self.add_schema(f"{name}.{field}", inner, components, is_input)
        values = [*schema.get("enum", ()), *filter(None, [schema.get("type"), schema.get("const")])]
        self.offers |= {f"{name} may be {value}" for value in values}
        if is_input and schema.get("default") is not None:
            self.offers.add(f"{name} defaults to {schema['default']!r}")
        if not is_input:
            self.offers |= {
                f"{name}.{field} is always there" for field in schema.get("required", ())
            }
        elif "properties" in schema:
            required = {*self.demands.get(name, ()), *schema.get("required", ())}
            self.demands[name] = sorted(required)

    def add_routes(self, document):
        components = document["components"]["schemas"]
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                name, parameters = f"{method.upper()} {path}", operation.get("parameters", ())
                self.offers.add(f"{name} is the operation {operation['operationId']}")
                self.demands[name] = [item["name"] for item in parameters if item.get("required")]
                for item in parameters:
                    place = f"{name} {item['in']} {item['name']}"
                    self.add_schema(place, item["schema"], components, True)
                for media, body in operation.get("requestBody", {}).get("content", {}).items():
                    self.add_schema(f"{name} {media} body", body["schema"], components, True)
                for status, response in operation["responses"].items():
                    self.offers.add(f"{name} answers {status}")
                    place = "a problem" if status == "default" else f"{name} {status}"
                    for media, body in response.get("content", {}).items():
                        self.add_schema(f"{place} {media} body", body["schema"], components, False)

    def add_settings(self, model):
        prefix = model.model_config["env_prefix"]
        self.demands["the settings"] = [n for n, f in model.model_fields.items() if f.is_required()]
        for name, field in model.model_fields.items():
            self.offers.add(f"{prefix}{name.upper()} defaults to {field.default}")


def describe(python_names):
    """The surface of the importable code, with these Python names."""
    from app.cli.main import cli
    from app.main import create_app
    from app.settings import Settings

    surface = Surface()
    surface.add_python(python_names)
    surface.add_commands(typer.main.get_command(cli))
    surface.add_routes(create_app().openapi())
    surface.add_settings(Settings)
    return {
        "python": sorted(python_names),
        "offers": sorted(surface.offers),
        "demands": dict(sorted(surface.demands.items())),
    }


def breaks(released, current):
    """Each way in which a program written against `released` could fail on `current`."""
    offers = set(current["offers"])
    lost = [
        f"lost: {fact}"
        for fact in released["offers"]
        if fact not in offers and f"{fact.partition(' may be ')[0]} {ANY_TEXT}" not in offers
    ]
    return lost + [
        f"newly required: {name} in {place}"
        for place, names in released["demands"].items()
        for name in current["demands"].get(place, ())
        if name not in names
    ]


def public_names(root):
    names = {*ENTRY_POINTS, *shown_imports(root), "estimator.SpiceRegressor"}
    for package in PACKAGES:
        if package.startswith("olspice") and not (root / "client").exists():
            continue
        names |= {f"{package}.{name}" for name in importlib.import_module(package).__all__}
    return names


if __name__ == "__main__":
    sys.path[:0] = [str(Path.cwd()), str(Path.cwd() / "client")]
    print(json.dumps(describe(public_names(Path.cwd())), indent=0, ensure_ascii=False))
