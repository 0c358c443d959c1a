//! Named points, with the best trade-offs ringed and joined.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Axis, INK, LINE, WIDTH, colour, draw, plot, text, width_of};

pub(in crate::report) struct Point<'a> {
    pub(in crate::report) engine: &'a str,
    pub(in crate::report) label: String,
    pub(in crate::report) at: (f64, f64),
}

/// Left, top, right and bottom.
type Bounds = [i32; 4];

const HEIGHT: i32 = 500;

pub(in crate::report) fn scatter(axes: [Axis; 2], points: &[Point<'_>]) -> anyhow::Result<String> {
    draw(HEIGHT as u32, |area| {
        let values: Vec<_> = points.iter().map(|point| point.at).collect();
        let plot = plot(area, axes, &values, 24)?;
        let pixel = |(x, y): (f64, f64)| plot.backend_coord(&(axes[0].place(x), axes[1].place(y)));
        let beaten =
            |at: (f64, f64)| values.iter().any(|other| other.0 <= at.0 && other.1 <= at.1 && *other != at);
        let mut front: Vec<_> = values.iter().filter(|&&at| !beaten(at)).map(|&at| pixel(at)).collect();
        front.sort_unstable();
        area.draw(&PathElement::new(front.clone(), INK.mix(0.5)))?;
        front.iter().try_for_each(|&at| area.draw(&Circle::new(at, 9, INK)))?;
        let mut taken: Vec<Bounds> =
            values.iter().map(|&at| pixel(at)).map(|(x, y)| [x - 6, y - 6, x + 6, y + 6]).collect();
        for point in points {
            let (x, y) = pixel(point.at);
            let bounds @ [left, top, right, bottom] = free_place((x, y), width_of(&point.label), &taken);
            let middle = top.midpoint(bottom);
            if middle != y {
                area.draw(&PathElement::new(
                    [(x, y), (x.clamp(left - 2, right + 2), middle)],
                    colour(point.engine).mix(0.6),
                ))?;
            }
            let (end, anchor) = if left > x { (left, HPos::Left) } else { (right, HPos::Right) };
            text(area, &point.label, (end, middle), anchor, INK)?;
            taken.push(bounds);
        }
        Ok(points.iter().try_for_each(|point| {
            area.draw(&Circle::new(pixel(point.at), 5, colour(point.engine).filled()))
        })?)
    })
}

/// The nearest place beside a point where a label covers nothing.
fn free_place((x, y): (i32, i32), width: i32, taken: &[Bounds]) -> Bounds {
    let beside = |shift: i32, left: i32| [left, y + shift - LINE / 2, left + width, y + shift + LINE / 2];
    let inside = |[left, top, right, bottom]: &Bounds| {
        *left > 64 && *right < WIDTH as i32 && *top > 24 && *bottom < HEIGHT - 48
    };
    let clear =
        |a: &Bounds| taken.iter().all(|b| a[2] <= b[0] || b[2] <= a[0] || a[3] <= b[1] || b[3] <= a[1]);
    (0..40)
        .flat_map(|step| [-4 * step, 4 * step].map(|shift| (shift, 13 + step)))
        .flat_map(|(shift, gap)| [beside(shift, x + gap), beside(shift, x - gap - width)])
        .find(|bounds| inside(bounds) && clear(bounds))
        .unwrap_or(beside(0, x + 13))
}
