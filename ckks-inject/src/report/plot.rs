//! The plots, as SVG.

use std::io;

use plotters::{coord::Shift, prelude::*};

use super::{Curves, Outcome, tally::Summary};

const FONT: &str = "sans-serif";
const WIDTH: u32 = 720;
/// After Okabe and Ito, whose colours the colour-blind can tell apart. One for each outcome.
const COLOURS: [RGBColor; 6] = [
    RGBColor(187, 187, 187),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(213, 50, 0),
];

type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

fn render(height: u32, draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Drawn) -> io::Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present()).map_err(io::Error::other)?;
    drop(area);
    Ok(svg)
}

/// A bar for each place, split by outcome.
pub fn outcomes(summary: &Summary) -> io::Result<String> {
    let rows: Vec<_> = summary.tally.by_place.iter().rev().collect();
    render(130 + 28 * rows.len() as u32, |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(summary.title(), (FONT, 18))
            .margin(12)
            .margin_bottom(34)
            .x_label_area_size(40)
            .y_label_area_size(150)
            .build_cartesian_2d(0.0..100.0, -0.5..rows.len() as f64 - 0.5)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .disable_y_axis()
            .x_desc("% of trials")
            .x_label_formatter(&|x| format!("{x:.0}"))
            .label_style((FONT, 14))
            .draw()?;
        for (row, (place, counts)) in rows.iter().enumerate() {
            let (y, mut left) = (row as f64, 0.0);
            let (_, height) = chart.backend_coord(&(0.0, y));
            area.draw(&Text::new(format!("{place} ({})", counts.trials()), (12, height - 6), (FONT, 14)))?;
            for (outcome, colour) in
                Outcome::ALL.into_iter().zip(COLOURS).filter(|&(outcome, _)| counts.of(outcome) > 0)
            {
                let right = left + 100.0 * counts.of(outcome) as f64 / counts.trials() as f64;
                chart
                    .draw_series([Rectangle::new([(left, y - 0.38), (right, y + 0.38)], colour.filled())])?;
                left = right;
            }
        }
        let y = area.dim_in_pixel().1 as i32 - 24;
        for ((outcome, colour), x) in Outcome::ALL.into_iter().zip(COLOURS).zip((12..).step_by(118)) {
            area.draw(&Rectangle::new([(x, y), (x + 12, y + 12)], colour.filled()))?;
            area.draw(&Text::new(
                format!("{outcome} {}", summary.tally.all.of(outcome)),
                (x + 16, y + 1),
                (FONT, 14),
            ))?;
        }
        Ok(())
    })
}

/// A logarithmic axis has no zero, so the accuracy without faults is at its left edge.
pub fn curves(curves: &Curves) -> io::Result<String> {
    let points = curves.curves.iter().flat_map(|curve| &curve.points);
    let rates = points.map(|point| curves.coordinates(point).0).filter(|&rate| rate > 0.0);
    let (low, high) =
        (rates.clone().reduce(f64::min).unwrap_or(1.0) / 3.0, rates.reduce(f64::max).unwrap_or(1.0) * 1.3);
    render(380, |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(format!("{}, {} samples", curves.name, curves.samples), (FONT, 18))
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(54)
            .build_cartesian_2d((low..high).log_scale(), 0.0..104.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .label_style((FONT, 14))
            .x_desc(format!("{} (none at the left edge)", curves.unit()))
            .y_desc("accuracy, %");
        mesh.x_label_formatter(&|rate| format!("{rate:.0e}"))
            .y_label_formatter(&|y| format!("{y:.0}"))
            .draw()?;
        for (curve, colour) in
            curves.curves.iter().zip([5, 3, 4, 1, 2, 0].map(|index| COLOURS[index]).into_iter().cycle())
        {
            let line = curve
                .points
                .iter()
                .map(|point| curves.coordinates(point))
                .map(|(rate, y)| (rate.max(low), y));
            chart
                .draw_series(LineSeries::new(line, colour.filled().stroke_width(2)).point_size(3))?
                .label(curve.mode)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerLeft)
            .background_style(WHITE)
            .label_font((FONT, 14))
            .draw()
    })
}
