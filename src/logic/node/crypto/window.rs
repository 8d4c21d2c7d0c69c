//! Which of a sender's latest counters have been used, as in IPsec's and WireGuard's replay windows.

/// A counter is new if it is above all others, or is one of the 63 before the highest and unused.
pub struct ReplayWindow {
    highest: u64,
    /// Bit n stands for the counter n below the highest.
    used: u64,
}

impl ReplayWindow {
    /// One in which every counter up to `highest` is used.
    pub fn after(highest: u64) -> Self {
        Self {
            highest,
            used: u64::MAX,
        }
    }

    pub fn highest(&self) -> u64 {
        self.highest
    }

    pub fn used(&self) -> u64 {
        self.used
    }

    pub fn is_new(&self, counter: u64) -> bool {
        match self.highest.checked_sub(counter) {
            None => true,
            Some(age) => age < u64::BITS.into() && self.used >> age & 1 == 0,
        }
    }

    /// Marks a new counter, once its message has proved authentic.
    pub fn mark(&mut self, counter: u64) {
        if let Some(rise) = counter.checked_sub(self.highest) {
            self.used = self.used.unbounded_shl(rise.min(u64::BITS.into()) as u32);
            self.highest = counter;
        }
        self.used |= 1 << (self.highest - counter);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_counter_is_new_once_and_only_while_it_is_recent() {
        let mut window = ReplayWindow::after(10);
        for (counter, is_new) in [
            (9, false),
            (10, false),
            (13, true),
            (11, true),
            (11, false),
            (13, false),
            (75, true),
            (12, true),
            (13, false),
            (1 << 32, true),
            ((1 << 32) - 64, false),
            ((1 << 32) - 63, true),
            (u64::MAX, true),
        ] {
            assert_eq!(window.is_new(counter), is_new, "{counter}");
            if is_new {
                window.mark(counter);
            }
        }
    }
}
