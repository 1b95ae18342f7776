"""What-if panels for JupyterLab. Rendered reports skip the cells that call them."""

from collections.abc import Callable, Iterable
from typing import Any

from helpers import formatting as fmt
from helpers.errors import InputError
from helpers.notebook import on_new_result
from helpers.tables import warning_box

_open: list[tuple[list[Any], Any]] = []  # each panel's controls and output


def retire_panels() -> None:
    """Stop the panels, whose result has been replaced."""
    while _open:
        widgets, output = _open.pop()
        for widget in widgets:
            widget.unobserve_all("value")
            widget.disabled = True
        output.value = warning_box(["This panel is out of date. Run its cell again."])


on_new_result.append(retire_panels)


def panel(show: Callable[..., Iterable[Any]], controls: dict[str, tuple[str, list, Any]]) -> Any:
    """Controls above the tables and charts that `show` makes of their values, passed in order.

    `controls` maps a label to its kind ("slider" or "menu"), its options and its first value.
    """
    import ipywidgets  # slow to load, and only JupyterLab needs it

    kinds = {"slider": ipywidgets.SelectionSlider, "menu": ipywidgets.Dropdown}
    widgets = [
        kinds[kind](
            description=label,
            options=options,
            value=value,
            style={"description_width": "11em"},
            layout={"width": "32em"},
            **({"continuous_update": False} if kind == "slider" else {}),
        )
        for label, (kind, options, value) in controls.items()
    ]
    output = ipywidgets.HTML()
    output.add_class("jp-RenderedHTMLCommon").add_class("what-if")

    styled_show = fmt.styled(lambda *values: list(show(*values)), fmt.style())

    def refresh(_: object = None) -> None:
        try:
            parts = styled_show(*(widget.value for widget in widgets))
            output.value = "".join(part._repr_html_() for part in parts)
        except InputError as error:
            output.value = warning_box([str(error)])

    for widget in widgets:
        widget.observe(refresh, "value")
    refresh()
    _open.append((widgets, output))
    return ipywidgets.VBox([*widgets, output])
