//! `sum`, `max`, `min` and `avg`, kept up as the numbers go by.

use super::function::Function;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    count: u64,
    sum: f64,
    least: f64,
    greatest: f64,
}

impl Summary {
    pub(crate) fn add(&mut self, number: f64) {
        // No comparison with NaN holds, so once an extreme is NaN it stays so.
        let replaces_both = self.count == 0 || number.is_nan();
        if replaces_both || number < self.least {
            self.least = number;
        }
        if replaces_both || number > self.greatest {
            self.greatest = number;
        }
        self.count += 1;
        self.sum += number;
    }

    /// The value of a function that [summarizes](Function::summarizes). Of no numbers, only the sum is one.
    pub(crate) fn value(&self, function: Function) -> f64 {
        debug_assert!(function.summarizes());
        match function {
            Function::Sum => self.sum,
            _ if self.count == 0 => f64::NAN,
            Function::Max => self.greatest,
            Function::Min => self.least,
            _ => self.sum / self.count as f64,
        }
    }
}
