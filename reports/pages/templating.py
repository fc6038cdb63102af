"""The templates that every HTML report shares. A page extends base.html."""

from __future__ import annotations

from functools import cache

import jinja2

from reports import summary, units


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {"units": units, "summary": summary}
    return environment


def render(template: str, **values: object) -> str:
    """Fill a file of reports/templates. Values are escaped; `units` and `summary` are in scope."""
    return summary.printable(_environment().get_template(template).render(values))
