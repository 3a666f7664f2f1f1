"""Writing small SBML and CellML files for the tests and the oracle, without the libraries that read them."""

import ast

import numpy as np

_OPERATORS = {ast.Add: "plus", ast.Sub: "minus", ast.Mult: "times", ast.Div: "divide", ast.Pow: "power"}
_OPERATORS |= {ast.USub: "minus", ast.Lt: "lt", ast.LtE: "leq", ast.Gt: "gt", ast.GtE: "geq", ast.Eq: "eq"}
_OPERATORS |= {ast.And: "and", ast.Or: "or", ast.Not: "not"}
_SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{0}</csymbol>'
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def mathml(formula, unit=""):
    """Python's syntax as MathML. A call that starts with f_ is of the file's own function, and TIME is SBML's time."""
    if formula.startswith("<"):
        return formula

    def applied(head, *parts):
        return f"<apply>{head}{''.join(map(write, parts))}</apply>"

    def write(node):
        match node:
            case ast.Constant(value):
                return f"<cn{unit}>{value!r}</cn>"
            case ast.Name("TIME" | "AVOGADRO" as name):
                return _SYMBOL.format(name.lower())
            case ast.Name("PI" | "EXPONENTIALE" | "TRUE" | "FALSE" | "INFINITY" as name):
                return f"<{name.lower()}/>"
            case ast.Name(name):
                return f"<ci> {name} </ci>"
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return applied(f"<{_OPERATORS[type(op)]}/>", left, right)
            case ast.UnaryOp(op, operand):
                return applied(f"<{_OPERATORS[type(op)]}/>", operand)
            case ast.BoolOp(op, values):
                return applied(f"<{_OPERATORS[type(op)]}/>", *values)
            case ast.Call(ast.Name("piecewise"), args):
                pieces = "".join(f"<piece>{write(a)}{write(b)}</piece>" for a, b in zip(args[::2], args[1::2]))  # noqa: B905
                return f"<piecewise>{pieces}{f'<otherwise>{write(args[-1])}</otherwise>' * (len(args) % 2)}</piecewise>"
            case ast.Call(ast.Name("root" | "log" | "diff" as name), [first, second]):
                wrapper = {"root": "degree", "log": "logbase", "diff": "bvar"}[name]
                return applied(f"<{name}/><{wrapper}>{write(first)}</{wrapper}>", second)
            case ast.Call(ast.Name("delay" | "rateOf" as name), args):
                return applied(_SYMBOL.format(name), *args)
            case ast.Call(ast.Name(name), args):
                return applied(f"<ci>{name[2:]}</ci>" if name.startswith("f_") else f"<{name}/>", *args)

    return write(ast.parse(formula, mode="eval").body)


def element(tag, inside="", **attributes):
    texts = {key: str(value).lower() if isinstance(value, bool) else value for key, value in attributes.items()}
    listed = "".join(f' {key}="{value}"' for key, value in texts.items() if value is not None)
    return f"<{tag}{listed}>{inside}</{tag}>\n"


def _list(tag, items):
    return element(f"listOf{tag}", "\n" + "".join(items)) if items else ""


def sbml(level=3, *, model=None, root="", extra="", units=None, **parts):
    """The parts are dicts by identifier. A reaction is (reactants, products, law, local parameters, attributes)."""

    def math(formula):
        return MATH.format(mathml(formula))

    def each(name):
        return parts.get(name, {}).items()

    def function(head, body):
        name, _, arguments = head.rstrip(")").partition("(")
        bound = "".join(f"<bvar><ci>{argument}</ci></bvar>" for argument in arguments.split(", "))
        return element("functionDefinition", MATH.format(f"<lambda>{bound}{mathml(body)}</lambda>"), id=name)

    def reference(species, count):
        """A count is a number, a formula (Level 2), or an identifier and a number (Level 3)."""
        if isinstance(count, str):
            return element("speciesReference", element("stoichiometryMath", math(count)), species=species)
        name, count = count if isinstance(count, tuple) else (None, count)
        constant = name not in ruled if level == 3 else None
        return element("speciesReference", species=species, stoichiometry=count, id=name, constant=constant)

    def reaction(name, reactants, products, law, local=None, attributes=None):
        tag = "localParameter" if level == 3 else "parameter"
        values = _list(f"{tag[0].upper()}{tag[1:]}s", [element(tag, id=k, value=v) for k, v in (local or {}).items()])
        inside = _list("Reactants", [reference(*item) for item in reactants.items()])
        inside += _list("Products", [reference(*item) for item in products.items()])
        inside += element("kineticLaw", math(law) + values) if law else ""
        return element("reaction", inside, id=name, reversible=True, **attributes or {})

    def declared(tag, name, value, attribute, **defaults):
        given = value if isinstance(value, dict) else {attribute: value}
        return element(tag, **{"id": name, "constant": name not in ruled} | defaults | given)

    def unit(kind, multiplier=1, scale=0, exponent=1):
        return element("unit", kind=kind, multiplier=multiplier, scale=scale, exponent=exponent)

    ruled = {*parts.get("rates", ()), *parts.get("rules", ())}
    plain = {"compartment": "cell", "hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    sizes = parts.get("compartments", {"cell": 1}).items()
    rules = [element("assignmentRule", math(body), variable=name) for name, body in each("rules")]
    rules += [element("rateRule", math(body), variable=name) for name, body in each("rates")]
    rules += [element("algebraicRule", math(body)) for body in parts.get("algebraic", ())]
    lists = {
        "FunctionDefinitions": [function(*item) for item in each("functions")],
        "UnitDefinitions": [
            element("unitDefinition", _list("Units", [unit(*v)]), id=k) for k, v in (units or {}).items()
        ],
        "Compartments": [declared("compartment", *item, "size", spatialDimensions=3) for item in sizes],
        "Species": [declared("species", *item, "initialConcentration", **plain) for item in each("species")],
        "Parameters": [declared("parameter", *item, "value") for item in each("parameters")],
        "InitialAssignments": [element("initialAssignment", math(body), symbol=name) for name, body in each("starts")],
        "Rules": rules,
        "Reactions": [reaction(name, *rest) for name, rest in each("reactions")],
    }
    inside = element("model", "".join(_list(*item) for item in lists.items()) + extra, **{"id": "test"} | (model or {}))
    path, version = {2: ("level2/version4", 4), 3: ("level3/version2/core", 2)}[level]
    head = f'<sbml xmlns="http://www.sbml.org/sbml/{path}" level="{level}" version="{version}"{root}>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{head}\n{inside}</sbml>\n'


def cellml(version, components, extra=""):
    """Each component is a list of variables, "name units [initial value] [< component.source]", and of equations."""
    body, connections = "", {}
    for component, lines in components.items():
        variables, equations = "", ""
        for line in lines:
            if " = " in line:
                sides = (mathml(side, ' cellml:units="dimensionless"') for side in line.split(" = "))
                equations += f"<apply><eq/>{''.join(sides)}</apply>\n"
                continue
            declaration, _, source = line.partition(" < ")
            name, units, *initial = declaration.split()
            way = {"interface": "public"} if version == "2.0" else {"public_interface": "in" if source else "out"}
            variables += element("variable", name=name, units=units, initial_value=next(iter(initial), None), **way)
            if source:
                other, theirs = source.split(".")
                ends = dict(sorted({component: name, other: theirs}.items()))
                mapped = element("map_variables", **dict(zip(("variable_1", "variable_2"), ends.values(), strict=True)))
                connections[tuple(ends)] = connections.get(tuple(ends), "") + mapped
        body += element("component", variables + (MATH.format(equations) if equations else ""), name=component)
    for (first, second), mapped in connections.items():
        ends = {"component_1": first, "component_2": second}
        is_second = version == "2.0"
        body += element(
            "connection",
            *[mapped] if is_second else [element("map_components", **ends) + mapped],
            **ends if is_second else {},
        )
    units = {"ms": ("second", "milli", 1), "mV": ("volt", "milli", 1), "minute": ("second", None, 60)}
    defined = "".join(
        element("units", element("unit", units=base, prefix=prefix, multiplier=multiplier), name=name)
        for name, (base, prefix, multiplier) in units.items()
    )
    space = f"http://www.cellml.org/cellml/{version}#"
    return f'<model xmlns="{space}" xmlns:cellml="{space}" name="test">\n{defined}{body}{extra}</model>\n'


def neuron(version, stimulus="0", values=(), extra=""):
    """FitzHugh and Nagumo's neuron in mV and ms, whose gate works in volts. Its period is 39.4744 ms."""
    return cellml(
        version,
        {
            "environment": ["time ms"],
            "gate": [
                *("time ms < environment.time", "V volt < membrane.V", "w dimensionless 0", "k dimensionless 0.08"),
                "diff(time, w) = k*(1000*V + 0.7 - 0.8*w) + 0*w**2",
            ],
            "membrane": [
                *("time ms < environment.time", "V mV 1", "w dimensionless < gate.w", "k dimensionless 3"),
                *("I dimensionless 0.5", "i_stim dimensionless", *(f"{name} dimensionless {v}" for name, v in values)),
                *("diff(time, V) = V - V**3/k - w + I + i_stim", f"i_stim = {stimulus}"),
            ],
        },
        extra,
    )


def brusselator(level=3, **changes):
    """In a compartment of size 2. Its period is 7.15692."""
    parts = {
        "compartments": {"cell": 2},
        "species": {"Y": 1, "X": 1, "A": {"initialConcentration": 1, "boundaryCondition": True}},
        "parameters": {"b": 3},
        "reactions": {
            "feed": ({"A": 1}, {"X": 1}, "cell*A"),
            "auto": ({"X": 2, "Y": 1}, {"X": 3}, "cell*k*X**2*Y", {"k": 1}),
            "swap": ({"X": 1}, {"Y": 1}, "cell*b*X"),
            "loss": ({"X": 1}, {}, "cell*k*X", {"k": 1}),
        },
    }
    merged = {key: parts[key] | value if key in parts else value for key, value in changes.items()}
    return sbml(level, **parts | merged)


def random_network(seed):
    """SBML, its start, another state, and the rates there, worked out in amounts as the specification does."""
    rng = np.random.default_rng(seed)

    def draw(count=None):
        return np.round(rng.uniform(0.5, 2, count), 3)

    level, names = 2 + seed % 2, [f"S{index}" for index in range(5)]
    sizes, growth, k, home = draw(3), 0.1 * (seed % 3 == 0), float(draw()), rng.integers(3, size=5)
    only_amount, by_amount, boundary = rng.random((3, 5)) < [[0.4], [0.5], [0.2]]
    boundary[0], given = False, draw(5)
    factors = np.where((rng.random(5) < 0.3) & (level == 3), 1.5, 1.0)
    species = {
        name: {
            "compartment": f"c{home[i]}",
            "initialAmount" if by_amount[i] else "initialConcentration": given[i],
            "hasOnlySubstanceUnits": bool(only_amount[i]),
            "boundaryCondition": bool(boundary[i]),
            "conversionFactor": "factor" if factors[i] != 1 else None,
        }
        for i, name in enumerate(names)
    }
    reactions, laws, matrix = {}, [], np.zeros((5, 6))
    for j in range(6):
        source, sink = j % 5, rng.integers(5)
        taken, made = map(float, draw(2))
        local = float(draw()) if rng.random() < 0.5 else None
        count = (f"n{j}", made) if level == 3 else f"{made}*k/k"
        law = f"k*f_sat({names[source]}, half)*c{j % 3}"
        reactions[f"r{j}"] = (
            {names[source]: taken},
            {names[sink]: count if j % 2 else made},
            law,
            local and {"k": local},
        )
        matrix[source, j] -= taken
        matrix[sink, j] += made
        laws.append((local or k, source, j % 3))
    text = sbml(
        level,
        functions={"sat(x, k)": "x**2/(k + x)"},
        compartments={f"c{i}": size for i, size in enumerate(sizes)},
        species=species,
        parameters={"k": k, "half": None, "factor": 1.5},
        starts={"half": "k + S0"},
        rates={"c0": f"{growth}*c0"} if growth else {},
        reactions=reactions,
    )
    start = np.where(by_amount, given, given * sizes[home])
    half = k + (start[0] if only_amount[0] else start[0] / sizes[home[0]])

    def rates(amounts):
        symbols = np.where(only_amount, amounts, amounts / sizes[home])
        flux = [constant * symbols[i] ** 2 / (half + symbols[i]) * sizes[place] for constant, i, place in laws]
        return ~boundary * factors * (matrix @ flux)

    def as_variables(amounts, size):
        """Every variable that the model may have. `size` is that of c0, or its rate."""
        own = dict(zip(names, np.where(only_amount, amounts, amounts / sizes[home]), strict=True))
        return own | {f"{name}_amount": value for name, value in zip(names, amounts, strict=True)} | {"c0": size}

    moved = np.where(boundary, start, start * draw(5))
    return (
        text,
        as_variables(start, sizes[0]),
        as_variables(moved, sizes[0]),
        as_variables(rates(moved), growth * sizes[0]),
    )
