# shellcheck shell=bash
# The scenarios that depend on the kernel, by what may differ from one kernel to the next.

# How a monitor is tuned, what it hears of other channels, and which frames and rates it may inject.
on_every_kernel link_with_equal_sets link_by_action_frames_and_capture_them doctor_proves_injection \
  radio_tuned_by_another_program_stops_sending_and_says_so

# The regulatory rules, their events, and nl80211's channel flags.
on_every_kernel doctor_reads_the_rules radio_reads_each_country_as_the_kernel_does \
  radio_with_a_country_of_its_own_keeps_to_ours rules_of_no_country_then_us_then_de_hold_while_searching

# When a limit on a monitor's power takes effect.
on_every_kernel rules_of_our_country_cap_the_power_of_a_radio_with_its_own

# What mac80211 does with a monitor whose radio is shared, blocked or gone.
on_every_kernel fault_a_managed_interface_comes_up_mid_run fault_rfkill_at_start_and_mid_run \
  fault_missing_at_start_then_unplugged_and_back_under_a_new_index \
  radio_with_a_p2p_device_is_blocked_until_that_goes

# The survey, and what can be read of an interface and put back.
on_every_kernel sensing_reads_the_survey_as_iw_does doctor_times_hops_and_restores \
  radio_gets_its_addresses_and_routes_back ip_a_small_adapter_mtu_is_raised_and_put_back

# Access point and station, their widths and statistics, and the filters that lead through them.
on_every_kernel handover_carries_one_copy_there_and_back_and_there_again lan_stays_on_the_tunnel_after_a_handover
