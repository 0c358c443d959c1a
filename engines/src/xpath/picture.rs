//! The pictures of `format-number`, such as `#,##0.00`, with XSLT's default decimal format.
//!
//! The rules are those of "XPath and XQuery Functions and Operators 3.1", section 4.7, without exponents.

/// How the numbers of one sign are written.
#[derive(Clone, Debug)]
struct Layout<'a> {
    prefix: &'a str,
    suffix: &'a str,
    /// By how many places `%` or `‰` moves the point.
    shift: usize,
    fewest_whole: usize,
    fewest_decimals: usize,
    most_decimals: usize,
    /// For each `,`, how many digits stand between it and the point.
    whole_groups: Vec<usize>,
    decimal_groups: Vec<usize>,
    /// The size of the groups before the point, if all have one size, which then goes on to the left.
    regular_group: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Picture<'a> {
    positive: Layout<'a>,
    negative: Option<Layout<'a>>,
}

impl<'a> Picture<'a> {
    /// The picture, or what is wrong with it.
    pub(crate) fn parse(text: &'a str) -> Result<Self, &'static str> {
        match text.split_once(';') {
            None => Ok(Picture { positive: Layout::parse(text)?, negative: None }),
            Some((_, negative)) if negative.contains(';') => Err("it has more than one `;`"),
            Some((positive, negative)) => {
                Ok(Picture { positive: Layout::parse(positive)?, negative: Some(Layout::parse(negative)?) })
            }
        }
    }

    pub(crate) fn format(&self, number: f64) -> String {
        if number.is_nan() {
            return "NaN".to_owned();
        }
        let (sign, layout) = match (number < 0.0, &self.negative) {
            (false, _) => ("", &self.positive),
            (true, None) => ("-", &self.positive),
            (true, Some(negative)) => ("", negative),
        };
        let digits = if number.is_infinite() { "Infinity".to_owned() } else { layout.digits(number.abs()) };
        [sign, layout.prefix, &digits, layout.suffix].concat()
    }
}

fn is_digit_sign(sign: char) -> bool {
    sign == '#' || sign.is_ascii_digit()
}

/// For each `,` among some signs, how many digit signs come before it.
fn group_ends(signs: impl Iterator<Item = char>) -> Vec<usize> {
    let commas = signs.enumerate().filter(|&(_, sign)| sign == ',');
    commas.enumerate().map(|(earlier_commas, (at, _))| at - earlier_commas).collect()
}

impl<'a> Layout<'a> {
    fn parse(text: &'a str) -> Result<Self, &'static str> {
        let is_active = |sign: char| is_digit_sign(sign) || sign == '.' || sign == ',';
        let start =
            text.find(is_active).filter(|_| text.contains(is_digit_sign)).ok_or("it has no `0` or `#`")?;
        let (prefix, rest) = text.split_at(start);
        let (number, suffix) = rest.split_at(rest.trim_end_matches(|sign| !is_active(sign)).len());
        let (whole, decimals) = number.split_once('.').unwrap_or((number, ""));
        let is_mandatory = |sign: char| sign.is_ascii_digit();
        let faults = [
            (!number.chars().all(is_active), "only `0`, `#`, `,` and `.` may stand among its digits"),
            (decimals.contains('.'), "it has more than one `.`"),
            (text.matches(['%', '‰']).count() > 1, "it has more than one `%` or `‰`"),
            (
                whole.ends_with(',') || decimals.starts_with(',') || number.contains(",,"),
                "a `,` needs digits beside it",
            ),
            (whole.trim_start_matches(['#', ',']).contains('#'), "before the point, no `#` may follow a `0`"),
            (decimals.trim_end_matches(['#', ',']).contains('#'), "after the point, no `0` may follow a `#`"),
        ];
        if let Some((_, why)) = faults.into_iter().find(|(is_fault, _)| *is_fault) {
            return Err(why);
        }
        let whole_groups = group_ends(whole.chars().rev());
        let is_regular = |&size: &usize| {
            let whole_signs = whole.matches(is_digit_sign).count();
            (1..).zip(&whole_groups).all(|(nth, &end)| end == nth * size)
                && whole_signs <= (whole_groups.len() + 1) * size
        };
        Ok(Layout {
            prefix,
            suffix,
            shift: 2 * text.matches('%').count() + 3 * text.matches('‰').count(),
            fewest_whole: whole.matches(is_mandatory).count(),
            fewest_decimals: decimals.matches(is_mandatory).count(),
            most_decimals: decimals.matches(is_digit_sign).count(),
            regular_group: whole_groups.first().copied().filter(is_regular),
            whole_groups,
            decimal_groups: group_ends(decimals.chars()),
        })
    }

    /// Writes a finite number that is not negative.
    fn digits(&self, number: f64) -> String {
        let rounded = scaled(number, self.shift + self.most_decimals);
        let (whole, decimals) = rounded.split_at(rounded.len() - self.most_decimals);
        let decimals = &decimals[..decimals.trim_end_matches('0').len().max(self.fewest_decimals)];
        // Zero needs a digit somewhere.
        let width = self.fewest_whole.max(usize::from(decimals.is_empty()));
        let whole = format!("{:0>width$}", whole.trim_start_matches('0'));

        let mut out = String::new();
        for (digit, to_the_right) in whole.chars().zip((0..whole.len()).rev()) {
            out.push(digit);
            let ends_group = match self.regular_group {
                Some(size) => to_the_right > 0 && to_the_right % size == 0,
                None => self.whole_groups.contains(&to_the_right),
            };
            out.extend(ends_group.then_some(','));
        }
        for (to_the_left, digit) in decimals.chars().enumerate() {
            out.extend((to_the_left == 0).then_some('.'));
            out.extend(self.decimal_groups.contains(&to_the_left).then_some(','));
            out.push(digit);
        }
        out
    }
}

/// The digits of `number` times ten to the `places`, rounded with halves to even; at least `places + 1` of them.
///
/// It rounds the shortest decimal that stands for the double, as a person would: 2.675 is a half, though its double
/// is a little less.
fn scaled(number: f64, places: usize) -> String {
    let text = number.to_string();
    let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
    let (kept, dropped) = decimals.split_at(places.min(decimals.len()));
    let digits = format!("{whole}{kept:0<places$}");
    // `dropped` has no trailing zero, so as a string it compares with "5" as its fraction does with a half.
    let rounds_up = dropped > "5" || (dropped == "5" && digits.ends_with(['1', '3', '5', '7', '9']));
    if !rounds_up {
        return digits;
    }
    let before_nines = digits.trim_end_matches('9');
    let zeros = "0".repeat(digits.len() - before_nines.len());
    match before_nines.bytes().last() {
        Some(last) => format!("{}{}{zeros}", &before_nines[..before_nines.len() - 1], char::from(last + 1)),
        None => format!("1{zeros}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_written_as_its_picture_says() {
        for (number, picture, expected) in [
            (0.1 + 0.2, "0.00", "0.30"),
            (1_234_567.891, "#,##0.00", "1,234,567.89"),
            (1_234_567.0, "#,##,###", "12,34,567"),
            (123_456_789.0, "####,##", "1234567,89"),
            (999.996, "#,##0.00", "1,000.00"),
            (2.675, "0.00", "2.68"),
            (0.125, "0.00", "0.12"),
            (2.5, "0", "2"),
            (7.0, "000", "007"),
            (0.5, "#.##", ".5"),
            (0.0, "#.##", "0"),
            (0.0, "#.00", ".00"),
            (0.285, "0.0%", "28.5%"),
            (0.0125, "0‰", "12‰"),
            (-5.0, "$0.00", "-$5.00"),
            (-5.0, "0;(0)", "(5)"),
            (0.123_456, "0.00,00", "0.12,35"),
            (1e21, "0", "1000000000000000000000"),
            (f64::NEG_INFINITY, "0 m", "-Infinity m"),
            (f64::NAN, "0 m", "NaN"),
        ] {
            assert_eq!(Picture::parse(picture).unwrap().format(number), expected, "{number} as {picture}");
        }
    }

    #[test]
    fn a_malformed_picture_is_refused() {
        for picture in ["", "x", ".", "0.0.0", "0#", "0.#0", "0,", "0,,0", "0 0", "0%%", "0;0;0", "0;"] {
            assert!(Picture::parse(picture).is_err(), "{picture}");
        }
    }
}
