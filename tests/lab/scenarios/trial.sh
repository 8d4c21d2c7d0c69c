# shellcheck shell=bash
# Field trials.

# Two linked nodes on the channels that need no country.
trial_pair() {
  radios 2
  start_node 0 --role receiver
  start_node 1 --role sender
  ctl 0 wait --timeout 60
  ctl 1 wait --timeout 60
}

limit trial_short 300
scenario_trial_short() {
  trial_pair
  ctl 0 trial --out runs.jsonl --runs 3 --role sender --schedule isac,random --channels 1-4/3-6
  ctl 0 wait --timeout 60
  exits 1 says 'none in common' ctl 0 trial --out runs.jsonl --channels 3/6
  # No country is set, so a plan cannot have channel 36.
  ctl 0 wait --timeout 60
  exits 1 ctl 0 trial --out runs.jsonl --channels 1/1,36
  ctl 1 status --json >status.json
  holds status.json '.role == "sender" and (.available_mhz | length) == 11'
}
judge_trial_short() {
  jq -s 'map(select(.outcome != "void"))' runs.jsonl >runs.json
  holds runs.json 'map(.outcome) == [range(6) | "linked"]'
  holds runs.json 'all(.frequency_mhz == 2422 or .frequency_mhz == 2427)'
  holds runs.json "all(.[] | .controller, .follower; .driver == \"mac80211_hwsim\"
    and (.kernel | startswith(\"$KERNEL.\")))"
  isacctl report runs.jsonl --html report.html --csv report.csv --json >report.json
  holds report.json 'map(.linked) == [3, 3] and all(.[].past_bound[]; .cause)'
  no_frames "$OURS && radiotap.channel.freq > 2462"
}

on_request trial_200_runs
limit trial_200_runs 1800
scenario_trial_200_runs() {
  trial_pair
  ctl 0 trial --out runs.jsonl --runs 200 --role sender --channels 1-11 --slot-ms 100 --label lab
}
judge_trial_200_runs() {
  isacctl report runs.jsonl --html report.html >report.txt
  isacctl report runs.jsonl --json >report.json
  holds report.json '.[0] | .linked == 200 and .bound_slots and all(.past_bound[]; .cause)'
  holds report.json '.[0] | .mean_slots / .predicted_slots | . > 0.85 and . < 1.15'
}

# team_trial RUNS FLAG...: four keyed nodes in a line make a trial, which the first leads.
team_trial() {
  local n masks=(1 3 6 4)
  keyed_nodes 4
  for n in 0 1 2 3; do range "$n" "${masks[n]}"; done
  for n in 0 1 2 3; do start_node "$n" --key-file /tmp/key --schedule sweep --channels 1,6,11; done
  await 0 '(.members | length) == 3'
  ctl 0 trial --team --out runs.jsonl --label 'lab, a line' --runs "$@"
  # They meet again on their own settings.
  await 3 '(.members | length) == 3 and (.available_mhz | length) == 3'
}

# judge_team_trial RUNS
judge_team_trial() {
  isacctl report runs.jsonl --html report.html --csv report.csv --json >report.json
  holds report.json ".[0] | .whole == $1 and .predicted_ms > 0 and .clock_error_us < 100000"
  holds report.json '.[0].nodes | map(.hears | length) == [1, 2, 2, 1]'
  # shellcheck disable=SC2016
  holds report.json '.[0] | .mean_ms as $whole | all(.nodes[]; .joined_ms <= .whole_ms and .whole_ms <= $whole)'
}

scenario_trial_of_a_team_in_a_line() { team_trial 2 --channels 6,11 --max-wait 2; }
judge_trial_of_a_team_in_a_line() { judge_team_trial 2; }

not_in_reduced trial_of_a_team_20_runs
limit trial_of_a_team_20_runs 900
scenario_trial_of_a_team_20_runs() { team_trial 20; }
judge_trial_of_a_team_20_runs() { judge_team_trial 20; }
