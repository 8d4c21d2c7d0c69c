//! The primes that schedules are built on.

use std::sync::LazyLock;

/// Past twice the size of the largest possible channel set.
const SIEVE: usize = 2 * (1 << 16) + 64;

static PRIMES: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let mut composite = vec![false; SIEVE];
    let mut primes = Vec::new();
    for n in 2..SIEVE {
        if !composite[n] {
            primes.push(n as u32);
            (2 * n..SIEVE).step_by(n).for_each(|i| composite[i] = true);
        }
    }
    primes
});

/// The least prime that is not below `n`: the paper's m_p.
pub fn prime_from(n: u64) -> u64 {
    PRIMES[count_below(n)].into()
}

/// The primes from `low` to `high`, both included.
pub fn primes_between(low: u64, high: u64) -> &'static [u32] {
    &PRIMES[count_below(low)..count_below(high + 1)]
}

fn count_below(n: u64) -> usize {
    let candidates = &PRIMES[..PRIMES.len().min(n as usize)];
    candidates.partition_point(|&prime| u64::from(prime) < n)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn primes_are_found_for_sets_of_every_size() {
        let sizes = [1, 2, 3, 4, 20, 24, 48, 65536];
        assert_eq!(sizes.map(prime_from), [2, 2, 3, 5, 23, 29, 53, 65537]);
        assert_eq!(primes_between(1, 2), [2]);
        assert_eq!(primes_between(7, 14), [7, 11, 13]);
        assert_eq!(primes_between(65536, 131072).last(), Some(&131071));
    }
}
