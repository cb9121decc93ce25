//! An experiment's plots: a panel for each measure, with a bar for each scenario and policy.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::statistics::{Estimate, MEASURES, goals_reached};
use super::{Row, by_dispatcher, distinct, select};

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(204, 121, 167),
];
const FONT: &str = "sans-serif";
const SIZE: (u32, u32) = (900, 640);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// An SVG of the episodes with deadlines, or of those without. `None` where there are none.
pub(crate) fn plot(rows: &[Row], deadlines: bool) -> Option<String> {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.deadlines == deadlines).collect();
    if rows.is_empty() {
        return None;
    }
    let title = if deadlines { "Problems with deadlines" } else { "Problems without deadlines" };
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
    draw(area, title, &rows).expect("a string takes any drawing");
    Some(svg)
}

fn draw(area: Area<'_>, title: &str, rows: &[&Row]) -> Drawn {
    area.fill(&WHITE)?;
    let area = area.titled(&format!("{title}, with 95% intervals"), (FONT, 24))?;
    let (legend, panels) = area.split_vertically(30);
    let dispatchers = by_dispatcher(rows);
    let pitch = (SIZE.0 as i32 / dispatchers.len() as i32).min(200);
    let left = (SIZE.0 as i32 - pitch * dispatchers.len() as i32) / 2;
    for ((number, (name, _)), colour) in (0..).zip(&dispatchers).zip(COLOURS) {
        let x = left + number * pitch + pitch / 4 * i32::from(dispatchers.len() <= 3);
        legend.draw(&Rectangle::new([(x + 4, 8), (x + 16, 20)], colour.filled()))?;
        legend.draw(&Text::new(name.as_str(), (x + 20, 9), (FONT, 15)))?;
    }
    let panels = panels.split_evenly((2, 2));
    panel(&panels[0], "Goals reached (%)", rows, goals_reached)?;
    for (area, measure) in panels[1..].iter().zip(MEASURES) {
        panel(area, measure.name, rows, |rows| measure.mean(rows))?;
    }
    area.present()
}

fn panel(
    area: &Area<'_>,
    title: &str,
    rows: &[&Row],
    estimate: impl Fn(&[&Row]) -> Option<Estimate>,
) -> Drawn {
    let (scenarios, dispatchers) = (distinct(rows, |row| &row.scenario), by_dispatcher(rows));
    let width = 0.8 / dispatchers.len() as f64;
    let mut bars = Vec::new();
    for (column, scenario) in scenarios.iter().enumerate() {
        for (place, ((_, rows), colour)) in dispatchers.iter().zip(COLOURS).enumerate() {
            let centre = column as f64 - 0.4 + (place as f64 + 0.5) * width;
            let estimate = estimate(&select(rows, |row| row.scenario == **scenario));
            bars.extend(estimate.map(|estimate| (centre, estimate, colour)));
        }
    }
    let top = bars.iter().map(|(_, bar, _)| bar.high.max(bar.value)).fold(1.0, f64::max);
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 19))
        .margin(12)
        .x_label_area_size(26)
        .y_label_area_size(44)
        .build_cartesian_2d(-0.5..scenarios.len() as f64 - 0.5, 0.0..top * 1.05)?;
    let scenario_at = |x: &f64| match scenarios.get(x.round() as usize) {
        Some(name) if (x - x.round()).abs() < 1e-6 => name.to_string(),
        _ => String::new(),
    };
    chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .x_labels(scenarios.len() + 1)
        .y_labels(7)
        .x_label_formatter(&scenario_at)
        .y_label_formatter(&|y| format!("{}", (y * 100.0).round() / 100.0))
        .label_style((FONT, 16))
        .draw()?;
    let half = width * 0.45;
    chart.draw_series(bars.iter().map(|&(x, bar, colour)| {
        Rectangle::new([(x - half, 0.0), (x + half, bar.value)], colour.filled())
    }))?;
    let whiskers = bars.iter().filter(|(_, bar, _)| bar.high > bar.low).map(|&(x, bar, _)| {
        ErrorBar::new_vertical(x, bar.low.max(0.0), bar.value, bar.high, BLACK.stroke_width(1), 5)
    });
    chart.draw_series(whiskers).map(drop)
}
