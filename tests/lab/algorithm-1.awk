# Checks a sender's beacons against Algorithm 1. Each line has the slot, the true frequency and the
# time of capture. `round` is the padded sequence; slots are 0.3 s.

function refuse(why) {
  print "failed: " why "; by slot, the beacons were on" story >"/dev/stderr"
  refused = 1
  exit 1
}

function place_of(start, number) { return (start + number - 1) % period + 1 }

# After a hop that overran its slot, as on a loaded machine, the radio rests where that hop took it:
# on the channel of the last beacon, or of a silent slot since.
function rests(start, i,    number) {
  for (number = slot[i - 1] + 1; number < slot[i]; number++)
    if (mhz[i] == sequence[place_of(start, number)]) return 1
  return mhz[i] == mhz[i - 1]
}

# How many places of the sequence the search shows if it starts at that index; 0 if it does not fit.
function fit(start,    i, place, shown, places, rested) {
  for (i = 1; i <= stays; i++) {
    place = place_of(start, slot[i])
    if (mhz[i] == sequence[place]) places += !shown[place]++
    else if (rests(start, i)) rested++
    else return 0
  }
  return rested <= (stays + 3) / 5 ? places : 0
}

function end_search(    start, best, i, punctual) {
  for (start = 0; start < period; start++) if (fit(start) > best) best = fit(start)
  if (!best) refuse("the sequence is no rotation of " round)
  for (i = 1; i <= stays; i++) punctual += origin[i] - earliest < 0.3
  if (punctual < stays / 2) refuse("the slot numbers do not keep to the clock")
  whole += best == period
  stays = 0
}

BEGIN { period = split(round, sequence) }
stays && $1 < slot[stays] { end_search() }
!stays || $1 != slot[stays] || $2 != mhz[stays] {
  slot[++stays] = $1
  mhz[stays] = $2
  story = story " " $1 ":" $2
  origin[stays] = $3 - 0.3 * ($1 - 1)
  if (stays == 1 || origin[stays] < earliest) earliest = origin[stays]
}

END {
  if (refused) exit 1
  end_search()
  if (!whole) refuse("no search shows the whole of " round)
}
