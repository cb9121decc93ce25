//! The paper's two plots, with the literal algorithm beside ours.

use std::ops::{ControlFlow, Range};
use std::time::Duration;

use plotters::prelude::*;

use crate::belief::Model;
use crate::extract::{DEFAULT_BUDGET, ExecutionState, Extractor};
use crate::measure::{clock, typical};
use crate::workload::Workload;

/// A listing is stopped here.
const PATIENCE: Duration = Duration::from_secs(10);
const LITERAL: RGBColor = RGBColor(213, 94, 0);
const LISTING: RGBColor = RGBColor(0, 114, 178);
const BEST: RGBColor = RGBColor(0, 158, 115);

type Series = (&'static str, RGBColor, Vec<(f64, f64)>);

/// The seconds after which the 1st, 10th, 100th... order had come, up to `most` orders.
fn milestones(
    extractor: &Extractor,
    situation: &ExecutionState,
    is_literal: bool,
    most: u64,
) -> Vec<(f64, f64)> {
    let (start, mut count, mut calls, mut marks) = (clock(), 0, 0, Vec::new());
    let mut note = |is_order: bool| {
        (count, calls) = (count + u64::from(is_order), calls + 1);
        if count == 10_u64.pow(marks.len() as u32) {
            marks.push((count as f64, (clock() - start).as_secs_f64()));
        }
        let is_over = count == most || calls % 1_024 == 0 && clock() - start > PATIENCE;
        if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    if is_literal {
        _ = extractor.literal_orders(situation, &mut |order| note(order.is_some()));
    } else {
        let mut orders = extractor.orders(situation);
        while let found @ (Ok(Some(_)) | Err(_)) = orders.next(DEFAULT_BUDGET / 1_000)
            && note(found.is_ok()).is_continue()
        {}
    }
    marks
}

pub(crate) fn draw() {
    let mut series: [Series; 3] = [
        ("Algorithm 1, first 100 orders", LITERAL, Vec::new()),
        ("limber, first 100 orders", LISTING, Vec::new()),
        ("limber, proven best order", BEST, Vec::new()),
    ];
    for nodes in (24..=128).step_by(8) {
        let (extractor, situation) = Workload::generate(3, nodes, false, 0).build(Model::default());
        let [literal, ours] = [true, false].map(|is_literal| {
            let hundredth = milestones(&extractor, &situation, is_literal, 100).get(2).copied();
            hundredth.map_or(PATIENCE.as_secs_f64(), |(_, seconds)| seconds)
        });
        let best = typical(|| extractor.best(&situation, &[], DEFAULT_BUDGET)).as_secs_f64();
        println!("{nodes} nodes: literal {literal:.6} s, listing {ours:.6} s, best {best:.6} s");
        for (series, seconds) in series.iter_mut().zip([literal, ours, best]) {
            series.2.push((nodes as f64, seconds));
        }
    }
    chart("time-nodes.svg", "nodes", 20.0..132.0, |nodes| format!("{nodes}"), &series);

    let (extractor, situation) = Workload::generate(3, 40, false, 0).build(Model::default());
    let series = [("Algorithm 1", LITERAL, true), ("limber", LISTING, false)].map(
        |(name, colour, is_literal)| {
            let marks = milestones(&extractor, &situation, is_literal, 10_000_000);
            println!("{name}, orders and seconds: {marks:?}");
            (name, colour, Vec::from_iter(marks.iter().map(|&(count, time)| (count.log10(), time))))
        },
    );
    let power = |exponent: &f64| format!("1e{exponent}");
    chart("time-orders.svg", "orders listed, of a plan with 40 nodes", -0.2..7.4, power, &series);
}

fn chart(
    file: &str,
    across: &str,
    range: Range<f64>,
    label: fn(&f64) -> String,
    series: &[Series],
) {
    let path = format!("{}/docs/images/{file}", env!("CARGO_MANIFEST_DIR"));
    let area = SVGBackend::new(&path, (640, 400)).into_drawing_area();
    area.fill(&WHITE).unwrap();
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(range, (1e-6..1e2).log_scale())
        .unwrap();
    chart
        .configure_mesh()
        .x_desc(across)
        .y_desc("CPU time")
        .x_label_formatter(&label)
        .y_label_formatter(&|seconds| format!("{:.0?}", Duration::from_secs_f64(*seconds)))
        .label_style(("sans-serif", 15))
        .max_light_lines(0)
        .draw()
        .unwrap();
    for (name, colour, points) in series {
        let style = colour.filled().stroke_width(2);
        let line = chart.draw_series(LineSeries::new(points.clone(), style).point_size(3)).unwrap();
        line.label(*name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperLeft).label_font(("sans-serif", 15));
    legend.background_style(WHITE.mix(0.9)).draw().unwrap();
    area.present().unwrap();
}
