//! EXSLT's `date:seconds`: XML Schema's times and durations as numbers.

const DAY: i64 = 86_400;

/// The seconds from 1970 in UTC to a `dateTime`, `date`, `gYearMonth` or `gYear`, or those of a `duration` without years
/// and months. A time without an offset is taken as UTC. Anything else is NaN.
pub(crate) fn seconds(text: &str) -> f64 {
    let text = text.trim_ascii();
    duration(text).or_else(|| instant(text)).unwrap_or(f64::NAN)
}

fn instant(text: &str) -> Option<f64> {
    let (text, offset) = split_offset(text)?;
    let (date, clock) = text.split_once('T').map_or((text, None), |(date, clock)| (date, Some(clock)));
    let (sign, date) = date.strip_prefix('-').map_or((1, date), |date| (-1, date));
    let (year, month, day) = match date.split('-').collect::<Vec<_>>()[..] {
        [year, month, day] => (year, month, day),
        [year, month] if clock.is_none() => (year, month, "01"),
        [year] if clock.is_none() => (year, "01", "01"),
        _ => return None,
    };
    let is_year = year.len() == 4 || ((5..=9).contains(&year.len()) && !year.starts_with('0'));
    let year = sign * digits(year).filter(|_| is_year)?;
    let month = two_digits(month).filter(|month| (1..=12).contains(month))?;
    let first_day = days_to(year, month);
    let days_in_month = days_to(year + month / 12, month % 12 + 1) - first_day;
    let day = two_digits(day).filter(|day| (1..=days_in_month).contains(day))?;
    let midnight = (first_day + day - 1) * DAY - offset;
    Some(midnight as f64 + clock.map_or(Some(0.0), time_of_day)?)
}

/// What comes before a final `Z` or `+hh:mm`, and by how many seconds that is ahead of UTC.
fn split_offset(text: &str) -> Option<(&str, i64)> {
    let Some(&[sign @ (b'+' | b'-'), _, _, b':', _, _]) = text.as_bytes().last_chunk() else {
        return Some((text.strip_suffix('Z').unwrap_or(text), 0));
    };
    let (before, offset) = text.split_at(text.len() - 6);
    let (hours, minutes) = offset[1..].split_once(':')?;
    let minutes = 60 * two_digits(hours)? + two_digits(minutes).filter(|&minutes| minutes < 60)?;
    (minutes <= 14 * 60).then_some((before, minutes * if sign == b'-' { -60 } else { 60 }))
}

fn time_of_day(clock: &str) -> Option<f64> {
    let [hours, minutes, seconds] = clock.split(':').collect::<Vec<_>>()[..] else { return None };
    two_digits(seconds.split('.').next()?).filter(|&whole| whole < 60)?;
    let minutes = 60 * two_digits(hours)? + two_digits(minutes).filter(|&minutes| minutes < 60)?;
    // `24:00:00` is the end of the day.
    Some((60 * minutes) as f64 + decimal(seconds)?).filter(|&total| total <= DAY as f64)
}

/// The days from 1970 to the first of a month, in the Gregorian calendar.
fn days_to(year: i64, month: i64) -> i64 {
    const BEFORE_MONTH: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let leap_days_through = |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let leap_days = leap_days_through(if month > 2 { year } else { year - 1 }) - leap_days_through(1969);
    365 * (year - 1970) + leap_days + BEFORE_MONTH[month as usize - 1]
}

fn duration(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |text| (-1.0, text));
    let text = text.strip_prefix('P').filter(|text| !text.is_empty() && !text.ends_with('T'))?;
    let (days, clock) = text.split_once('T').unwrap_or((text, ""));
    // Years and months have no fixed length.
    let days = in_units(days, [('Y', f64::NAN), ('M', f64::NAN), ('D', DAY as f64)])?;
    Some(sign * (days + in_units(clock, [('H', 3600.0), ('M', 60.0), ('S', 1.0)])?))
}

/// The sum of amounts such as `2H`, each of which may be left out.
fn in_units(mut text: &str, units: [(char, f64); 3]) -> Option<f64> {
    let mut total = 0.0;
    for (letter, seconds) in units {
        let Some((amount, rest)) = text.split_once(letter) else { continue };
        let amount = decimal(amount).filter(|_| letter == 'S' || !amount.contains('.'))?;
        if amount != 0.0 {
            total += amount * seconds;
        }
        text = rest;
    }
    text.is_empty().then_some(total)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn digits(text: &str) -> Option<i64> {
    text.parse().ok().filter(|_| is_digits(text))
}

fn two_digits(text: &str) -> Option<i64> {
    digits(text).filter(|_| text.len() == 2)
}

fn decimal(text: &str) -> Option<f64> {
    text.parse().ok().filter(|_| text.split('.').all(is_digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_durations_become_seconds() {
        for (text, expected) in [
            ("1970-01-01T00:00:00Z", 0.0),
            ("2031-05-01T13:00:00+03:00", 1_935_396_000.0),
            (" 2031-05-01T05:00:00-05:00\n", 1_935_396_000.0),
            ("2031-05-01T10:00:00.25", 1_935_396_000.25),
            ("2000-02-29", 951_782_400.0),
            ("2000-02-28T24:00:00", 951_782_400.0),
            ("1969-12-31-01:00", -82_800.0),
            ("1900-03", -2_203_891_200.0),
            ("1971", 31_536_000.0),
            ("P1DT2H3M4.5S", 93_784.5),
            ("-P0Y0MT1M", -60.0),
        ] {
            assert_eq!(seconds(text), expected, "{text}");
        }
    }

    #[test]
    fn anything_else_is_not_a_number() {
        let texts = "1900-02-29 2031-13-01 2031-5-1 2031-05-01T10:00 2031-05-01T25:00:00 2031-05T10:00:00 31 \
                     2031-05-01T10:00:00+15:00 2031-05-01T10:00:00. 2031-05-01T10:00:60 P PT P1M P1.5D P1S 10:00:00 +é:00";
        for text in texts.split(' ').chain([""]) {
            assert!(seconds(text).is_nan(), "{text}");
        }
    }
}
