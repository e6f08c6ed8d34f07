"""The four kinds of panel on the dashboard. Queries are given by their legend or column."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table
from grafana_foundation_sdk.builders import timeseries as series
from grafana_foundation_sdk.builders import xychart as xy
from grafana_foundation_sdk.models import common as c
from grafana_foundation_sdk.models import dashboard as d
from grafana_foundation_sdk.models.prometheus import PromQueryFormat
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

PROMETHEUS = c.DataSourceRef(type_val="prometheus", uid="peconet-prometheus")

Queries = Mapping[str, str]


def latest(metric: str) -> str:
    """The last value in the time shown, so that a run stays on screen after it has ended."""
    return f"last_over_time(peconet_{metric}[$__range])"


def _targets(queries: Queries) -> list[Any]:
    return [
        prometheus.Dataquery().ref_id(ref).expr(query).legend_format(name).datasource(PROMETHEUS)
        for ref, (name, query) in zip(ascii_uppercase, queries.items(), strict=False)
    ]


def _legend(shown: bool) -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(shown).display_mode(c.LegendDisplayMode.LIST)
    return legend.placement(c.LegendPlacement.BOTTOM)


def _fixed(colour: str) -> dashboard.FieldColor:
    return dashboard.FieldColor().mode(d.FieldColorModeId.FIXED).fixed_color(colour)


def lines(title: str, unit: str, queries: Queries, levels: tuple[float, ...] = ()) -> series.Panel:
    panel = (
        series.Panel()
        .title(title)
        .unit(unit)
        .span(8)
        .height(8)
        .targets([target.range() for target in _targets(queries)])
        .line_interpolation(c.LineInterpolation.STEP_AFTER)  # A value holds for its period.
        .line_width(2)
        .show_points(c.VisibilityMode.NEVER)
        .legend(_legend(len(queries) > 1 or "{{" in "".join(queries)))
        .tooltip(common.VizTooltipOptions().mode(c.TooltipDisplayMode.MULTI))
    )
    if levels:
        colours = "red", "orange", "green"
        steps = [d.Threshold(*step) for step in zip((None, *levels), colours, strict=True)]
        panel.thresholds(dashboard.ThresholdsConfig().mode(d.ThresholdsMode.ABSOLUTE).steps(steps))
        dashed = c.GraphThresholdsStyleMode.DASHED
        panel.thresholds_style(common.GraphThresholdsStyleConfig().mode(dashed))
    return panel


def numbers(title: str, queries: Queries, colours: Mapping[str, str] | None = None) -> stat.Panel:
    panel = (
        stat.Panel()
        .title(title)
        .height(4)
        .targets([target.instant() for target in _targets(queries)])
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(c.BigValueGraphMode.NONE)
        .text_mode(c.BigValueTextMode.VALUE_AND_NAME)
        .orientation(c.VizOrientation.VERTICAL)
        .color_scheme(_fixed("text"))
    )
    for name, colour in (colours or {}).items():
        if name in queries:
            panel.override_by_name(name, [d.DynamicConfigValue("color", _fixed(colour).build())])
    return panel


def _joined(panel: Any, columns: Queries) -> None:
    """Make one table of the queries, with a row for each set of labels."""
    panel.targets([t.instant().format(PromQueryFormat.TABLE) for t in _targets(columns)])
    names = {f"Value #{ref}": name for ref, name in zip(ascii_uppercase, columns, strict=False)}
    _transform(panel, "filterFieldsByName", exclude={"names": ["Time"]})
    _transform(panel, "merge")
    _transform(panel, "organize", renameByName=names, excludeByName={}, indexByName={})


def _transform(panel: Any, name: str, **options: object) -> None:
    panel.with_transformation(d.DataTransformerConfig(id_val=name, options=options))


def rows(title: str, label: str, columns: Queries, words: Mapping[str, str]) -> table.Panel:
    panel = table.Panel().title(title).min_width(60).cell_height(c.TableCellHeight.SM)
    panel.mappings([d.ValueMap({key: d.ValueMappingResult(word) for key, word in words.items()})])
    _joined(panel, columns)
    as_number = {"targetField": label, "destinationType": "number"}  # Or 10 sorts before 2.
    _transform(panel, "convertFieldType", conversions=[as_number])
    _transform(panel, "sortBy", sort=[{"field": label}])
    return panel


def field_map(
    title: str, x: str, y: str, look: str, looks: Mapping[int, tuple[str, str]]
) -> xy.Panel:
    """Points have one size: a size by value draws nothing when all the values are equal."""

    def named(name: str) -> xy.MatcherConfig:
        return xy.MatcherConfig().id("byName").options(name)

    first = xy.MatcherConfig().id("byIndex").options(0)
    points = (
        xy.XYSeriesConfig()
        .name(xy.XychartXYSeriesConfigName().fixed("sensor"))
        .frame(xy.XychartXYSeriesConfigFrame().matcher(first))
        .x(xy.XychartXYSeriesConfigX().matcher(named("x (m)")))
        .y(xy.XychartXYSeriesConfigY().matcher(named("y (m)")))
        .color(xy.XychartXYSeriesConfigColor().matcher(named("state")))
    )
    meanings = d.ValueMap({str(n): d.ValueMappingResult(*both) for n, both in looks.items()})
    panel = (
        xy.Panel()
        .title(title)
        .mapping(SeriesMapping.MANUAL)
        .series([points])
        .show(XYShowMode.POINTS)
        .point_size(xy.XychartFieldConfigPointSize().fixed(12))
        .fill_opacity(90)
        .legend(_legend(False))
        .tooltip(common.VizTooltipOptions().mode(c.TooltipDisplayMode.SINGLE))
        .override_by_name("state", [d.DynamicConfigValue("mappings", [meanings])])
    )
    _joined(panel, {"x (m)": x, "y (m)": y, "state": look})
    return panel
