//! Axes, their ticks, and the field between two of them.

use super::canvas::{At, Canvas, END, LINE, MIDDLE, Paint, START, width_of};

/// An axis: logarithmic, or from 0 to 1.
#[derive(Clone, Copy)]
pub(in crate::report) struct Axis {
    pub(in crate::report) title: &'static str,
    logarithmic: bool,
    unit: fn(f64) -> String,
}

impl Axis {
    pub(in crate::report) fn logarithmic(title: &'static str, unit: fn(f64) -> String) -> Axis {
        Axis { title, logarithmic: true, unit }
    }

    pub(in crate::report) fn share(title: &'static str) -> Axis {
        Axis { title, logarithmic: false, unit: |share| format!("{:.0}%", share * 100.0) }
    }

    fn place(self, value: f64) -> f64 {
        if self.logarithmic { value.max(0.001).log10() } else { value }
    }

    /// The axis over some values, from one pixel to another.
    pub(super) fn over(self, values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Scale {
        let (low, high) = values
            .map(|value| self.place(value))
            .fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
        let margin = ((high - low) * 0.07).max((0.45 - (high - low)) / 2.0);
        Scale {
            axis: self,
            range: if self.logarithmic && low <= high { [low - margin, high + margin] } else { [0.0, 1.0] },
            pixels,
        }
    }
}

pub(super) struct Scale {
    axis: Axis,
    range: [f64; 2],
    pub(super) pixels: [f64; 2],
}

impl Scale {
    pub(super) fn pixel(&self, value: f64) -> f64 {
        let share = (self.axis.place(value) - self.range[0]) / (self.range[1] - self.range[0]);
        self.pixels[0] + share.clamp(0.0, 1.0) * (self.pixels[1] - self.pixels[0])
    }

    /// Round values, at least so many pixels apart, each with its pixel.
    pub(super) fn ticks(&self, apart: f64) -> Vec<(f64, String)> {
        let decade = (self.pixels[1] - self.pixels[0]).abs() / (self.range[1] - self.range[0]);
        let steps: &[f64] = match decade / apart {
            7.0.. => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
            3.4.. => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        let powers = (-3..20).step_by((apart / decade).ceil().max(1.0) as usize);
        let values: Vec<f64> = match self.axis.logarithmic {
            true => {
                powers.flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power))).collect()
            }
            false => (0..=4)
                .step_by(if decade < 4.0 * apart { 2 } else { 1 })
                .map(|quarter| f64::from(quarter) / 4.0)
                .collect(),
        };
        let round =
            |value| (self.axis.unit)(value).replace(".00 ", " ").replace(".0 ", " ").replace(".50 ", ".5 ");
        let within = values
            .into_iter()
            .filter(|&value| (self.range[0]..=self.range[1]).contains(&self.axis.place(value)));
        let mut ticks: Vec<_> = within.map(|value| (self.pixel(value), round(value))).collect();
        // A count has no ticks between its whole numbers.
        ticks.dedup_by(|later, earlier| {
            later.1 == earlier.1 && {
                earlier.0 = later.0;
                true
            }
        });
        ticks
    }

    /// Draws it along the bottom of a field, with a rule for each tick.
    pub(super) fn draw_across(&self, canvas: &mut Canvas, [top, bottom]: [f64; 2]) {
        for (x, label) in self.ticks(48.0) {
            canvas.stroke([(x, top), (x, bottom)], Paint::RULE, 1.0);
            canvas.text(
                &label,
                (x.min(canvas.width - width_of(&label) / 2.0), bottom + 10.0),
                MIDDLE,
                Paint::INK,
            );
        }
        let middle =
            self.pixels[0].midpoint(self.pixels[1]).min(canvas.width - width_of(self.axis.title) / 2.0);
        canvas.text(self.axis.title, (middle, bottom + 12.0 + LINE), MIDDLE, Paint::INK);
        canvas.height = bottom + 10.0 + 2.0 * LINE;
    }
}

/// Two scales at right angles.
pub(super) struct Field {
    pub(super) across: Scale,
    pub(super) up: Scale,
}

impl Field {
    /// Draws the rules and labels of two axes that span `points`, and leaves `right` pixels free beside them.
    pub(super) fn draw(canvas: &mut Canvas, [x, y]: [Axis; 2], points: &[At], (height, right): At) -> Field {
        let (top, bottom) = (canvas.height + LINE + 6.0, canvas.height + LINE + 6.0 + height);
        let up = y.over(points.iter().map(|point| point.1), [bottom, top]);
        let ticks = up.ticks(28.0);
        let left = ticks.iter().map(|tick| width_of(&tick.1)).fold(0.0, f64::max) + 8.0;
        let across = x.over(points.iter().map(|point| point.0), [left, canvas.width - right]);
        canvas.text(y.title, (2.0, canvas.height + LINE / 2.0), START, Paint::INK);
        for (y, label) in ticks {
            canvas.stroke([(left, y), (across.pixels[1], y)], Paint::RULE, 1.0);
            canvas.text(&label, (left - 5.0, y), END, Paint::INK);
        }
        across.draw_across(canvas, [top, bottom]);
        Field { across, up }
    }

    pub(super) fn pixel(&self, (x, y): At) -> At {
        (self.across.pixel(x), self.up.pixel(y))
    }
}
