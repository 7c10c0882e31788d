#!/bin/bash
# SPDX-License-Identifier: MIT
# The moneta command on a live device: create --profile, set, and stat --interval.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

create_passes_the_profile() {
	assert_eq "$(counter "$timed" profile/read_latency)" 2500000
	assert_eq "$(counter "$timed" profile/controllers)" 4
	assert_eq "$(counter "$timed" profile/capacity)" $((8 << 20))
	assert_eq "$(counter "$timed" settings/sit_out_ms)" 2000
	assert_refused 'add --profile' moneta create --set read_latency=1us
	assert_refused 'is its --size' moneta create --profile moneta --set capacity=1G
	assert_refused 'row_size .* power of two' moneta create --profile moneta --set row_size=3k
}

set_takes_units_and_shows_them() {
	moneta set "$timed" write_latency=0.02ms fault_start=1.5K command_delay_ns=3us merge=off
	assert_eq "$(counter "$timed" profile/write_latency)" 20000000
	assert_eq "$(counter "$timed" settings/fault_start)" 1536
	assert_eq "$(counter "$timed" settings/command_delay_ns)" 3000
	assert_match "$(moneta set "$timed")" 'command_delay_ns += 3 us.*write_latency += 20 us'
}

a_mistake_changes_nothing() {
	local before change=(moneta set "$timed" user_buffers=7 read_latency=9us)
	before=$(moneta set "$timed")
	assert_refused 'cannot change on a live device' "${change[@]}" tags=8
	assert_refused 'between 4 ns and 500 us' "${change[@]}" write_latency=1s
	assert_refused "unknown setting 'marge'" "${change[@]}" marge=on
	assert_refused 'not a multiple of 1 ms' "${change[@]}" sit_out_ms=10us
	assert_refused 'out of range, 0 to 1$' "${change[@]}" merge=2
	assert_refused 'out of range, 0 .*to 1 s$' "${change[@]}" command_delay_ns=2s
	assert_refused 'out of range, 1 to 8$' "${change[@]}" copy_limit=0
	assert_refused 'out of range' "${change[@]}" user_records=18446744073709551617
	assert_fails tee "/sys/block/${timed##*/}/moneta/settings/merge" <<<2
	assert_fails tee "/sys/block/${timed##*/}/moneta/settings/copy_limit" <<<0
	assert_eq "$(moneta set "$timed")" "$before"
	assert_refused 'without --profile' moneta set "$plain" read_latency=9us
}

stat_shows_the_model() {
	assert_eq "$(moneta stat --json "$timed" | jq -c '.model | [has("lifetime_s"), .lifetime_s]')" \
		'[true,null]'
	dd if=/dev/zero of="$timed" bs=8k count=5 oflag=direct status=none
	assert_eq "$(moneta stat --json "$timed" | jq '.model | .requests >= 5 and .lifetime_s > 0')" true
	assert_match "$(moneta stat "$timed")" 'model.*latency_p99_ns +[1-9]'
	assert_eq "$(moneta stat --json "$plain" | jq 'has("model")')" false
}

rates_are_the_growth_in_each_interval() {
	trap 'kill $!; wait' EXIT
	while :; do dd if="$timed" of=/dev/null bs=4k count=50 iflag=direct status=none; done &
	moneta stat --json "$timed" --interval 500ms --count 4 >rates
	assert_eq "$(jq -sc '[length, .[3].model.requests > .[0].model.requests,
		(.[1:] | map(.rates.model.requests * .interval_s) | add | round) ==
		.[3].model.requests - .[0].model.requests]' rates)" '[4,true,true]'
	assert_match "$(moneta stat --interval 0.05 --count 1)" "late/s.*$timed .*[0-9].$plain .* -$"
}

timed=$(moneta create --size 8M --profile moneta --set read_latency=2.5us --set sit_out_ms=2s)
plain=$(moneta create --size 8M)

run_case "create passes the profile and its changes" create_passes_the_profile
run_case "set takes units, and shows them" set_takes_units_and_shows_them
run_case "a mistake in set changes nothing" a_mistake_changes_nothing
run_case "stat shows the model's figures" stat_shows_the_model
run_case "stat's rates are the growth in each interval" rates_are_the_growth_in_each_interval

moneta destroy "$timed"
moneta destroy "$plain"
