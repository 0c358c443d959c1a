//! Figures as people read them.

/// Three significant digits, or a whole number.
pub(crate) fn figure(value: f64) -> String {
    let decimals = match value.abs() {
        99.95.. => 0,
        9.995.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

fn scaled(mut value: f64, units: [&str; 4]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        (value, unit) = (value / 1000.0, unit + 1);
    }
    if unit == 0 { format!("{value:.0} {}", units[0]) } else { format!("{} {}", figure(value), units[unit]) }
}

/// The units of time and of size, each a thousand times the one before.
pub(super) const SCALES: [[&str; 4]; 2] = [["ns", "µs", "ms", "s"], ["B", "kB", "MB", "GB"]];

pub(crate) fn time(nanoseconds: f64) -> String {
    scaled(nanoseconds, SCALES[0])
}

pub(crate) fn bytes(bytes: f64) -> String {
    scaled(bytes, SCALES[1])
}

/// What follows a figure whose interval reaches this share of it to either side.
pub(crate) fn margin(share: Option<f64>) -> String {
    share.map_or(String::new(), |share| format!(" ±{:.0}%", (share * 100.0).ceil()))
}

/// A time or a size as it was written: its value in the smallest unit, its scale, and what follows it.
pub(super) fn read(text: &str) -> Option<(f64, [&'static str; 4], &str)> {
    let (number, rest) = text.split_once(' ')?;
    let (unit, rest) = rest.split_at(rest.find(' ').unwrap_or(rest.len()));
    let (scale, power) =
        SCALES.iter().find_map(|scale| Some((*scale, scale.iter().position(|known| *known == unit)?)))?;
    Some((number.parse::<f64>().ok()? * 1000_f64.powi(power as i32), scale, rest))
}

pub(crate) fn ratio(ratio: f64) -> String {
    if ratio < 0.0995 {
        return format!("{ratio:.3}×");
    }
    format!("{}×", figure(ratio))
}

/// A ratio with its interval, if it has one.
pub(crate) fn ratio_within(value: f64, interval: Option<[f64; 2]>) -> String {
    interval
        .map_or(ratio(value), |[low, high]| format!("{} ({}–{})", ratio(value), figure(low), figure(high)))
}

/// A whole number with its thousands marked.
pub(crate) fn count(count: f64) -> String {
    let mut digits = format!("{count:.0}");
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

/// `1 query` or `2 queries`.
pub(crate) fn several(number: usize, one: &str, many: &str) -> String {
    format!("{} {}", count(number as f64), if number == 1 { one } else { many })
}

/// A user's text on one line, with nothing in it that a terminal would obey or XML would refuse.
pub(crate) fn printable(text: &str) -> String {
    text.replace(
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// At most `length` characters of it.
pub(crate) fn shortened(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((at, _)) => printable(&text[..at]) + "…",
        None => printable(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_round_into_the_next_unit() {
        assert_eq!(
            [time(999.4), time(999_600.0), bytes(12_345.0), ratio(9.999)],
            ["999 ns", "1.00 ms", "12.3 kB", "10.0×"]
        );
        assert_eq!(
            [count(0.0), count(999.0), count(1000.0), count(1_234_567.0)],
            ["0", "999", "1,000", "1,234,567"]
        );
    }
}
