//! Named points, with the best trade-offs ringed. A line ties each name to its point.

use super::axes::Field;
use super::canvas::{At, Canvas, LINE, Look, Paint, START, fitted, width_of};
use super::{Axis, Measure};

pub(in crate::report) struct Point {
    pub(in crate::report) look: Look,
    pub(in crate::report) label: String,
    pub(in crate::report) at: (Measure, f64),
}

/// Of more points than this, only the best trade-offs are named.
const MOST_NAMED: usize = 26;
/// A name keeps this far from every point but its own.
const CLEARANCE: f64 = 11.0;
const MARKER: f64 = 5.0;

pub(in crate::report) fn scatter(width: f64, axes: [Axis; 2], points: &[Point]) -> Canvas {
    let (mut canvas, height) =
        (Canvas::new(width), (0.66 * width).max(150.0 + 11.0 * points.len().min(MOST_NAMED) as f64));
    let values: Vec<_> = points
        .iter()
        .flat_map(|Point { at: (x, y), .. }| x.ends().unwrap_or([x.value; 2]).map(|x| (x, *y)))
        .collect();
    let field = Field::draw(&mut canvas, axes, &values, (height, 6.0));
    let pixels: Vec<_> = points.iter().map(|point| field.pixel((point.at.0.value, point.at.1))).collect();
    let is_best = |&(x, y): &At| !pixels.iter().any(|other| other.0 <= x && other.1 >= y && *other != (x, y));
    let named = points.iter().zip(&pixels).filter(|(_, at)| points.len() <= MOST_NAMED || is_best(at));
    let names: Vec<_> = named.map(|(point, &at)| (fitted(&point.label, 0.5 * width), at)).collect();
    let interval = |(point, at): (&Point, &At)| {
        point.at.0.ends().map(|ends| ends.map(|x| (field.across.pixel(x), at.1)))
    };
    let intervals: Vec<_> = points.iter().zip(&pixels).filter_map(interval).collect();
    let bounds = [field.across.pixels[0] + 2.0, field.up.pixels[1], width, field.up.pixels[0]];
    let room = Room { bounds, points: &pixels, intervals: &intervals };
    for (spot, (name, _)) in room.arrange(&names).iter().zip(&names) {
        canvas.stroke(spot.tie, Paint::FAINT, 0.7);
        canvas.text(name, (spot.bounds[0] + 1.0, spot.bounds[1].midpoint(spot.bounds[3])), START, Paint::INK);
    }
    for (point, &at) in points.iter().zip(&pixels) {
        interval((point, &at)).inspect(|&ends| canvas.whisker(ends, point.look.paint));
        is_best(&at).then(|| canvas.ring(at, 8.5));
        canvas.marker(at, point.look);
    }
    canvas.key(points.iter().map(|point| point.look));
    canvas
}

/// Left, top, right and bottom.
type Bounds = [f64; 4];

/// Where a name stands, and the line from its point to it.
#[derive(Clone, Copy)]
struct Spot {
    bounds: Bounds,
    tie: [At; 2],
}

struct Room<'p> {
    bounds: Bounds,
    points: &'p [At],
    intervals: &'p [[At; 2]],
}

impl Room<'_> {
    /// Gives each name its cheapest spot, the most crowded first, and then lets each move while the others stay.
    fn arrange(&self, names: &[(String, At)]) -> Vec<Spot> {
        let neighbours =
            |at: At| self.points.iter().filter(|other| (other.0 - at.0).hypot(other.1 - at.1) < 40.0).count();
        let mut order: Vec<_> = (0..names.len()).collect();
        order.sort_by_key(|&index| std::cmp::Reverse(neighbours(names[index].1)));
        let mut spots: Vec<Option<Spot>> = vec![None; names.len()];
        for &index in order.iter().cycle().take(4 * names.len()) {
            spots[index] = None;
            let priced = candidates(names[index].1, width_of(&names[index].0) + 2.0)
                .map(|spot| (self.cost(spot, &spots), spot));
            let cheapest = priced.min_by_key(|priced| priced.0 as u64);
            spots[index] = cheapest.map(|cheapest| cheapest.1);
        }
        spots.into_iter().flatten().collect()
    }

    fn cost(&self, Spot { bounds, tie }: Spot, others: &[Option<Spot>]) -> f64 {
        let is_inside =
            (0..2).all(|side| self.bounds[side] <= bounds[side] && bounds[side + 2] <= self.bounds[side + 2]);
        let mut cost = (tie[0].0 - tie[1].0).hypot(tie[0].1 - tie[1].1) + if is_inside { 0.0 } else { 1e6 };
        for &point in self.points.iter().filter(|&&point| point != tie[0]) {
            cost += if distance(bounds, point) < CLEARANCE { 5000.0 } else { 0.0 };
            cost += if along(tie).skip(2).any(|at| (at.0 - point.0).hypot(at.1 - point.1) < MARKER) {
                150.0
            } else {
                0.0
            };
        }
        for &[from, to] in self.intervals {
            cost += if distance(bounds, (bounds[0].clamp(from.0, to.0), from.1)) < 3.0 { 600.0 } else { 0.0 };
        }
        // A tie that is level could be taken for an interval.
        cost += if (tie[0].1 - tie[1].1).abs() < 1.0 && !self.intervals.is_empty() { 30.0 } else { 0.0 };
        for other in others.iter().flatten() {
            let overlaps = (0..2).all(|side| {
                bounds[side] < other.bounds[side + 2] + 1.0 && other.bounds[side] < bounds[side + 2] + 1.0
            });
            let runs_through = |tie, bounds| along(tie).any(|at| distance(bounds, at) < 1.5);
            cost += if overlaps { 20_000.0 } else { 0.0 };
            cost +=
                if runs_through(tie, other.bounds) || runs_through(other.tie, bounds) { 1000.0 } else { 0.0 };
            cost += if cross(tie, other.tie) { 80.0 } else { 0.0 };
        }
        cost
    }
}

/// The spots around a point, the nearest first. A tie ends at the side of its name, or right above or below it.
fn candidates(at: At, width: f64) -> impl Iterator<Item = Spot> {
    let spot = move |reach: f64, turn: u32| {
        let (down, across) = (f64::from(turn) / 24.0 * std::f64::consts::TAU).sin_cos();
        let end = (at.0 + reach * across, at.1 + reach * down);
        let (left, top) = match across {
            0.1.. => (end.0, end.1 - LINE / 2.0),
            ..-0.1 => (end.0 - width, end.1 - LINE / 2.0),
            _ => (end.0 - width / 2.0, if down > 0.0 { end.1 } else { end.1 - LINE }),
        };
        Spot { bounds: [left, top + 1.0, left + width, top + LINE - 1.0], tie: [at, end] }
    };
    [14.0, 20.0, 28.0, 38.0, 50.0, 65.0, 85.0, 110.0, 140.0]
        .into_iter()
        .flat_map(move |reach| (0..24).map(move |turn| spot(reach, turn)))
}

fn distance([left, top, right, bottom]: Bounds, (x, y): At) -> f64 {
    (x - x.clamp(left, right)).hypot(y - y.clamp(top, bottom))
}

/// Places on a line, about three pixels apart.
fn along([from, to]: [At; 2]) -> impl Iterator<Item = At> {
    let steps = ((to.0 - from.0).hypot(to.1 - from.1) / 3.0).ceil();
    (0..=steps as u32)
        .map(move |step| f64::from(step) / steps)
        .map(move |share| (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)))
}

fn cross(one: [At; 2], other: [At; 2]) -> bool {
    let side =
        |[from, to]: [At; 2], at: At| (to.0 - from.0) * (at.1 - from.1) > (to.1 - from.1) * (at.0 - from.0);
    side(one, other[0]) != side(one, other[1]) && side(other, one[0]) != side(other, one[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_a_crowd_no_name_touches_another_or_another_point() {
        let mut random = fastrand::Rng::with_seed(2);
        let points: Vec<At> =
            (0..14).map(|_| (120.0 + 50.0 * random.f64(), 130.0 + 80.0 * random.f64())).collect();
        let names: Vec<_> = points.iter().map(|&at| ("xfl:lineage".to_owned(), at)).collect();
        let spots =
            Room { bounds: [0.0, 0.0, 350.0, 340.0], points: &points, intervals: &[] }.arrange(&names);
        for (index, spot) in spots.iter().enumerate() {
            let others =
                points.iter().zip(&spots).enumerate().filter(|other| other.0 != index).map(|other| other.1);
            for (&point, other) in others {
                assert!(distance(spot.bounds, point) >= CLEARANCE);
                assert!((0..2).any(|side| spot.bounds[side] >= other.bounds[side + 2]
                    || other.bounds[side] >= spot.bounds[side + 2]));
            }
        }
    }
}
