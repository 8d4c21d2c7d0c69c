//! Any mix of late, lost and repeated messages, moves, reloads and a third node; and then peace.

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::*;
use crate::seeds::few_or_all;

/// A side makes an offer a second at most. That and its answers take a few messages, and each may be
/// answered again when it is repeated.
const MESSAGES_A_SECOND: u32 = 8;

fn disturb(world: &mut World) {
    let index = world.rng.random_range(0..2);
    match world.rng.random_range(0..7) {
        0 | 1 => world.sense(index, &Vec::from_iter(world.hosts[index].home())),
        2 => world.reload(index),
        3 => {
            world.hosts[index].spec.handover ^= true;
            world.reload(index);
        }
        4 if world.hosts[2].powered => world.hosts[2].powered = false,
        4 => world.reboot(2),
        _ => {}
    }
}

fn live_through(seed: u64) {
    let fit = !seed.is_multiple_of(4);
    let mut world = pair(seed, |[a, b]| {
        (adapter(a).access_point, adapter(b).access_point) = (fit, fit)
    });
    world.add(machine(3));
    world.hosts[2].powered = false;
    let mut dice = StdRng::seed_from_u64(seed);
    let count = count_messages(&mut world, move || {
        let copies = [0, 1, 1, 1, 1, 2][dice.random_range(0..6)];
        let delay = |_| ms([0, 0, 0, 15, 280, 2100][dice.random_range(0..6)]);
        Vec::from_iter((0..copies).map(delay))
    });
    for _ in 0..40 {
        disturb(&mut world);
        let pause = [0, 5, 40, 300, 2500][world.rng.random_range(0..5)];
        world.run(ms(pause));
    }
    let limit = MESSAGES_A_SECOND * (world.now.as_secs() as u32 + 1);
    assert!(count.get() <= limit, "seed {seed}: {}", count.get());

    let count = count_messages(&mut world, || vec![ms(0)]);
    world.hosts[2].powered = false;
    for index in 0..2 {
        world.sense(index, &[]);
        if !std::mem::replace(&mut world.hosts[index].spec.handover, true) {
            world.reload(index);
        }
    }
    world.run(ms(20_000));
    within(&mut world, 1000, |it| {
        it.is_one_group() && is_on_wifi(it) == fit
    });
    assert!(count.get() <= 30, "seed {seed}: {}", count.get());
    count.set(0);
    assert!(renews_its_keys(&mut world), "seed {seed}");
    // An unfit pair asks again every 30 s.
    assert!(
        count.get() <= if fit { 0 } else { 20 },
        "seed {seed}: {}",
        count.get()
    );
    assert_eq!(is_on_wifi(&world), fit, "seed {seed}");
}

#[test]
fn two_engines_settle_renew_their_keys_and_send_few_messages() {
    (0..few_or_all(8, 60)).for_each(live_through);
}
