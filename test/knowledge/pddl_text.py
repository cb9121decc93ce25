"""Just enough PDDL for the peers to play ROSPlan: conjunctions of literals, and no checks."""

import re
from dataclasses import dataclass, field


def parse(text):
    """The first expression in `text` as nested tuples, in lower case."""
    stack = [[]]
    for token in re.findall(r"[()]|[^\s()]+", re.sub(r";.*", "", text).lower()):
        if token == "(":
            stack.append([])
        elif token == ")":
            closed = tuple(stack.pop())
            stack[-1].append(closed)
        else:
            stack[-1].append(token)
    return stack[0][0]


def show(atom):
    return f"({' '.join(atom)})"


def section(definition, name):
    return next((part[1:] for part in definition[2:] if part[0] == name), ())


def conjuncts(formula):
    return formula[1:] if formula[0] == "and" else (formula,)


def literal(formula):
    """The atom, and whether it holds."""
    return (formula[1], False) if formula[0] == "not" else (formula, True)


def typed(words):
    """(name, type) for each name in `a b - t c - u`."""
    pairs, names, words = [], [], iter(words)
    for word in words:
        if word == "-":
            kind = next(words)
            pairs += [(name, kind) for name in names]
            names = []
        else:
            names.append(word)
    return pairs + [(name, "object") for name in names]


@dataclass
class Operator:
    parameters: list
    # Literals by "start", "all" or "end". Like ROSPlan's interfaces, these leave out numbers.
    conditions: dict = field(default_factory=dict)
    effects: dict = field(default_factory=dict)

    def ground(self, table, when, arguments):
        names = zip(self.parameters, arguments, strict=True)
        binding = {f"?{name}": value for name, value in names}
        literals = table.get(when, [])
        return [(tuple(binding.get(word, word) for word in atom), sign) for atom, sign in literals]


def operators(domain):
    predicates = {declaration[0] for declaration in section(domain, ":predicates")}
    found = {}
    for kind, name, *rest in (part for part in domain[2:] if part[0].endswith("action")):
        parts = dict(zip(rest[::2], rest[1::2], strict=True))
        operator = found[name] = Operator([name[1:] for name, _ in typed(parts[":parameters"])])
        durative = kind == ":durative-action"
        for table, key, instant in [
            (operator.conditions, ":condition" if durative else ":precondition", "start"),
            (operator.effects, ":effect", "end"),
        ]:
            for formula in conjuncts(parts[key]):
                when, formula = formula[1:] if durative else (instant, formula)
                if literal(formula)[0][0] in predicates:
                    table.setdefault(when, []).append(literal(formula))
    return found


def steps(plan):
    """(time, action, duration) for each line of a timed plan."""
    lines = re.findall(r"([\d.]+):\s*(\(.*\))\s*\[\s*([\d.]+)\]", plan)
    return [(float(time), parse(action), float(duration)) for time, action, duration in lines]
