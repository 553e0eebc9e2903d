"""Filling in templates."""

import numpy as np
import pytest

from optkit._program.placeholders import Template

VALUES = {"gap": 0.1 + 0.2, "n": 3, "on": True, "wing span": np.float64(1e-7), "text": "{gap}"}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("--gap={gap} {n}{n} {on}", "--gap=0.30000000000000004 33 true"),
        ("{wing span}", "1e-07"),
        ("{text}", "{gap}"),
        ('{"a": {"n":{n}}, "b": {}}', '{"a": {"n":3}, "b": {}}'),
        ("{gap:10.3e}|{n:03d}", " 3.000e-01|003"),
        ("{gap: .1e}|{gap:#.0f}|{gap:0>6.2f}|{n:b}", " 3.0e-01|0.|000.30|11"),
        ("{wait: 5s} {n: x} {a:b} {n}", "{wait: 5s} {n: x} {a:b} 3"),
        ("{{n}} {{other}} {{{n}}}", "{n} {other} {3}"),
        ("inlet\n{\n  value uniform ({n} 0 0);\n}", "inlet\n{\n  value uniform (3 0 0);\n}"),
        ("n={n}; echo ${n} ${HOME} ${{n}}", "n=3; echo ${n} ${HOME} ${{n}}"),
        ("{ n } {n: 1} {a:1} {2*n} 9{0} #{ x; #}", "{ n } {n: 1} {a:1} {2*n} 9{0} #{ x; #}"),
    ],
)
def test_only_placeholders_change(text, filled):
    template = Template("it", text, VALUES)
    template.check({name: [value] for name, value in VALUES.items()})
    assert template.fill(VALUES) == filled


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n{{x}}\n{gapp}", r"line 3 of it has the placeholder \{gapp\}.*'gap'.*\{\{gapp\}\}"),
        ("{gapp:.3f}", "^it has .* names no variable"),
        ("{gap:d}", r"\{gap:d\}, whose format does not fit the value 0.5"),
    ],
)
def test_a_wrong_placeholder_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        Template("it", text, ["gap"]).check({"gap": [0.5]})
