#!/bin/bash
# SPDX-License-Identifier: MIT
# `moneta sim`, as a user runs it: workloads, traces, profiles and charts.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/../guest/lib.sh"

export LC_ALL=C.UTF-8

cat >plain.csv <<EOF
time_us,op,offset,length
0,read,0,4096
2,write,1048576,8192
1200,flush,0,0
1500,write,20971520,65536
1501,read,8192,512
EOF

# sim FILTER ARGUMENT...
sim() {
	moneta sim --json "${@:2}" | jq -c "$1"
}

# Standard input holds the same requests as plain.csv.
assert_plain() {
	assert_eq "$(sim 'del(.trace)' --trace - "$@")" "$plain" "the result"
}

# assert_bad_trace REGEX LINE...
assert_bad_trace() {
	printf '%s\n' "${@:2}" >bad
	assert_refused "$1" moneta sim --trace bad
}

assert_bad_profile() {
	printf '%s\n' "${@:2}" >bad
	assert_refused "$1" moneta sim --show --profile bad
}

# Standard input is the shipped profile moneta.
assert_shipped() {
	assert_eq "$(moneta sim --show --profile -)" "$(moneta sim --show --profile moneta)"
}

threads_obey_littles_law() {
	local run=(--rw randrw --bs 4k --threads 16 --requests 20k)
	assert_eq "$(sim '[.requests, (.iops * .mean_latency_us / 1e6 | round),
		(.mb_per_s * 1e6 / .iops | round), .p50_latency_us < .p99_latency_us,
		(.watts * .seconds * 1e11 / .energy_nj.total | round)]' "${run[@]}")" \
		'[20000,16,4096,true,100]'
	assert_eq "$(sim '.reads / 2000 | round' "${run[@]}" --rwmixread 70)" 7
	assert_eq "$(sim '[.writes, .wear.lifetime_s]' --rw read --requests 9)" '[0,null]'
	assert_match "$(moneta sim "${run[@]}")" 'IOPS.*p99.* W.*gap moves'
}

only_the_seed_changes_a_result() {
	local run=(--rw randrw --threads 8 --requests 5k)
	assert_eq "$(sim . "${run[@]}")" "$(sim . "${run[@]}")"
	assert_ne "$(sim . "${run[@]}")" "$(sim . "${run[@]}" --seed 2)"
}

set_reaches_the_model() {
	local run=(--rw randread --bs 512 --requests 1k) fast slow
	fast=$(sim .mean_latency_us "${run[@]}" --set read_latency=10us)
	slow=$(sim .mean_latency_us "${run[@]}" --set 'Read-Latency=0.11 MS')
	assert_eq "$(jq -n "$slow - $fast | round")" 100
}

mistakes_are_named() {
	assert_refused 'give a workload' moneta sim
	assert_refused 'exclude each other' moneta sim --rw read --trace plain.csv
	assert_refused 'bs does not go with --trace' moneta sim --trace plain.csv --bs 4k
	assert_refused 'randrw, not' moneta sim --rw trim
	assert_refused 'at most 4096' moneta sim --rw read --threads 5000
	assert_refused 'capacity of 64 GiB' moneta sim --rw read --bs 1T
	assert_refused 'has: .*moneta-d' moneta sim --show --profile unheard-of
	assert_refused "unknown profile key 'latency'" moneta sim --show --set latency=1us
	assert_refused 'needs a unit of time' moneta sim --show --set read_latency=48
	assert_refused 'between 4 ns and 500 us' moneta sim --show --set read_latency=1s
	assert_refused 'row_size .* power of two' moneta sim --show --set row_size=3k
	assert_refused 'needs --interval' moneta stat --count 2
	assert_refused 'no device given' moneta set
}

csv_gives_its_requests() {
	assert_eq "$(jq -c '[.reads, .writes, .barriers, .bytes_read, .bytes_written,
		(.seconds * 1e4 | floor)]' <<<"$plain")" '[2,2,1,4608,73728,15]'
}

formats_agree() {
	assert_plain <<-EOF
		fio version 3 iolog
		5 /mnt/my file add
		9 /mnt/my file open
		100 /mnt/my file read 0 4096
		102 /mnt/my file write 1048576 8192
		1300 /mnt/my file sync 1048576 0
		1600 /mnt/my file write 20971520 65536
		1601 /mnt/my file read 8192 512
		1700 /mnt/my file close
	EOF
	assert_plain <<-EOF
		Input file sda.blktrace.0 added
		  8,0    0        1     0.000000000   697  Q  RA 0 + 8 [a "name]
		  8,0    0        2     0.000000500   697  G  RA 0 + 8 [a "name]
		  8,0    0        0     0.000000600     0  m   N bfq697 "insert
		  8,0    0        3     0.000000900   697  D  RA 0 + 8 [a "name]
		  8,0    1        1     0.000002000   698  Q  WS 2048 + 16 [db]
		  8,0    0        4     0.000090000     0  C  RA 0 + 8 [0]
		  8,0    1        2     0.001200000   698  Q FWS [db]
		  8,0    1        3     0.001500000   698  Q WFS 40960 + 128 [db]
		  8,0    1        4     0.001501000   698  Q  RM 16 + 1 [db]
		CPU0 (sda):
		 Reads Queued:           1,        4KiB  Writes Queued:           0,        0KiB
		Events (sda): 8 entries
	EOF
}

version_2_waits_and_keeps_its_depth() {
	printf '%s\n' 'fio version 2 iolog' 'f add' 'f open' 'f read 0 4096' 'f write 8192 4096' \
		'f wait 5000 0' 'f read 0 512' 'f close' >v2.log
	assert_eq "$(sim '[.requests, (.seconds * 1e4 | floor)]' --trace v2.log)" '[3,50]'
	assert_eq "$(grep -v wait v2.log | sim '.iops * .mean_latency_us / 1e4 | round' --trace -)" 100
	assert_eq "$(sim '.seconds < 1e-4' --trace plain.csv --depth 4)" true
}

saved_forms_agree() {
	local encoding
	for encoding in UTF-8 UTF-16LE UTF-16BE UTF-32LE UTF-32BE; do
		sed 's/$/\r/' plain.csv | iconv -t $encoding | assert_plain
		sed '1s/^/\xef\xbb\xbf/; s/_us/ (µs)/' plain.csv | iconv -t $encoding | assert_plain
	done
	sed 's/_us/ [µs]/' plain.csv | iconv -t CP1252 | assert_plain
	tr '\n' '\r' <plain.csv | assert_plain
	tr 'a-z,' 'A-Z\t' <plain.csv | assert_plain
	sed 's/[^,]*/ "&" /g; G' plain.csv | head -c -2 | assert_plain
	sed '1s/_us//' plain.csv | assert_plain --time-unit us
	cat plain.csv <(head -n 1 plain.csv) | assert_plain
	assert_plain <<-EOF
		Monday's trace;;;;
		;;;;
		Size;Remark;R/W;LBA (512 B);Time (ms)
		4 KiB;"one; ""two""";R;0;7,0
		8k;;W;2.048;7,002
		;;Flush;;8,2
		65 536 B;;W;0xa000;8,5
		512 B;;R;16;8501 us
	EOF
}

# Lines, line endings and characters all come to lie across the ends of the reader's buffer.
long_traces_lose_nothing() {
	awk 'BEGIN { print "op,offset,length,note"
		for (i = 1; i <= 30000; i++) printf "w,%d,%d,€%d\r\n", i * 512, i % 7 + 1, i }' >long.csv
	assert_eq "$(sim '[.writes, .bytes_written]' --trace long.csv)" '[30000,120000]'
	assert_eq "$(iconv -t UTF-16 long.csv | dd bs=333 status=none | sim . --trace -)" \
		"$(sim . --trace long.csv)"
	echo w,0,x >>long.csv
	assert_refused "line 30002: the length 'x'" moneta sim --trace long.csv
}

departures_are_counted() {
	printf '%s\n' time_us,op,offset,size 5,r,0,512 4,r,1T,512 6,trim,0,512 >odd.csv
	assert_eq "$(sim '.trace | [.skipped, .reordered, .wrapped]' --trace odd.csv 2>notes)" '[1,1,1]'
	assert_match "$(<notes)" 'left out: 1.*out of order.*capacity'
}

bad_traces_name_line_and_cause() {
	local header=time_us,op,offset,length
	assert_bad_trace 'line 2: the time .* needs a unit' time,op,offset,length 5,r,0,512
	assert_bad_trace 'line 2: the length .* needs a unit' op,sector,size r,8,8
	assert_bad_trace 'line 2: the offset .* needs a unit' op,lba,bytes r,8,512
	assert_bad_trace 'line 1: .* unknown unit' 'op,offset,size (blocks)'
	assert_bad_trace "line 1: the column 'len' says the same" op,offset,size,len
	assert_bad_trace 'line 1 has no column called length' op,offset r,0
	assert_bad_trace "line 2: the time '1,500' is ambiguous" "${header//,/;}" '1,500;r;0;512'
	assert_bad_trace 'line 2: there are 5 fields' $header 1,5,r,0,512
	assert_bad_trace "line 3: the operation '1'" $header '' 0,1,0,512
	assert_bad_trace "line 2: the time '#N/A'" $header '#N/A,r,0,512'
	assert_bad_trace 'line 2: .* lost digits' $header 0,r,6.87195E+10,512
	assert_bad_trace 'line 2: the length is missing' $header 0,r,0
	assert_bad_trace 'line 2: a quote is not closed' $header '0,"r,0,512'
	assert_bad_trace 'line 2: the length is more than' $header 0,r,0,1T
	assert_bad_trace 'line 3: .* 18 years' $header 0,r,0,1 1e15,r,0,1
	assert_bad_trace 'no read or write' $header
	assert_bad_trace 'no header' 0,r,0,512
	assert_bad_trace 'line 1: .* not 2 or 3' 'fio version 4 iolog'
	assert_bad_trace 'line 2: expected a file' 'fio version 2 iolog' 'f read 0'
	assert_bad_trace 'line 1: expected SECTOR' '8,0 0 1 0.0 7 Q W 2048'
	assert_refused 'zcat' moneta sim --trace <(gzip <plain.csv)
	assert_refused 'is empty' moneta sim --trace /dev/null
	assert_refused 'line 1: .* longer than' moneta sim --trace <(tr '\0' x </dev/zero)
}

profiles_agree() {
	local shipped=$MONETA_ROOT/profiles/moneta
	assert_match "$(moneta sim --show --profile Moneta)" 'array_read_energy += 2.47 pJ'
	moneta sim --show --profile moneta | assert_shipped
	sed 's/$/\r/; s/ us / µs /' "$shipped" | iconv -t UTF-16 | assert_shipped
	tr 'a-z=' 'A-Z:' <"$shipped" | assert_shipped
	sed '1s/^/My device\n/; s/ *#.*//; s/ = /;/; s/\./,/' "$shipped" | assert_shipped
	sed -E '1s/.*/Source,Value,Unit,Key/; s/^(\w+) = (\S+) (\S*) *# (.*)/"\4",\2,\3,\1/' \
		"$shipped" | assert_shipped
	assert_eq "$(printf 'base = moneta\ntags = 8\n' | moneta sim --show --profile -)" \
		"$(moneta sim --show --profile moneta --set tags=8)"
}

bad_profiles_name_line_and_cause() {
	assert_bad_profile 'lacks the key capacity' 'tags = 8'
	assert_bad_profile "line 1: unknown key 'tagz'" 'tagz = 8'
	assert_bad_profile "line 2: unknown key 'tagz'" 'base: moneta' 'tagz: 8'
	assert_bad_profile 'line 2: tags was already given in line 1' tags=8 tags=9
	assert_bad_profile 'line 2: base must come' tags=8 base=moneta
	assert_bad_profile 'line 1: .* ambiguous' 'read_latency = 1,500 ns'
	assert_bad_profile "line 1: '5 us' follows" 'read_latency,1,5 us'
	assert_bad_profile 'line 1: .* fifo, two-queues, round-robin' 'scheduler = cfq'
}

figures_are_drawn_with_published_points() {
	local chart
	moneta sim --json --figures new/charts >figures.json
	assert_eq "$(jq '[.figures[] | .simulated > 0 and
		.missed == ((.simulated / .published - 1 | fabs) > 0.15)] | length > 0 and all' \
		figures.json)" true
	assert_ge "$(jq '.charts | length' figures.json)" 3
	for chart in $(jq -r '.charts[]' figures.json); do
		assert_match "$(<"$chart")" "^<svg.*points='([0-9.,]+ ){8}.*</svg>$"
		assert_match "$(<"$chart")" "id='published'>.<(circle|path)"
	done
	assert_refused 'cannot make the directory' moneta sim --figures plain.csv/charts
}

# flash_meets CONDITION ARGUMENT...: on flash of which 20% is spare, once the collector is at work.
flash_meets() {
	moneta sim --profile iodrive --set capacity=256M --set flash_block_size=0 --span 80% \
		--age 3 --requests 150000 --json "${@:2}" >flash.json
	jq -e ".flash | .held_bytes >= 0.8 * .physical_bytes and $1" flash.json ||
		fail "not $1: $(<flash.json)"
}

flash_amplifies_and_wears_within_bounds() {
	flash_meets '.write_amplification > 2 and .write_amplification <= 3.2 and
		.map_bytes <= 32 * .extents' --rw randwrite
	flash_meets '.write_amplification <= 1.1 and .extents < .blocks' --rw write
	flash_meets '.max_erase_count <= 2 * .mean_erase_count' --rw randwrite --skew 90
	flash_meets '.max_erase_count <= 2 * .mean_erase_count' --rw randwrite --skew 99
}

flash_takes_traces_and_names_its_limits() {
	local flash=(moneta sim --profile iodrive --set capacity=256M)
	assert_eq "$("${flash[@]}" --json --trace plain.csv | jq .requests)" "$(jq .requests <<<"$plain")"
	moneta sim --profile iodrive --show >flash.profile
	assert_eq "$(moneta sim --profile ./flash.profile --show)" "$(<flash.profile)"
	assert_refused 'more than the .* can hold' "${flash[@]}" --rw write --span 95%
	assert_refused 'wore out' "${flash[@]}" --rw write --bs 1M --set flash_endurance=2
	assert_refused 'key of the array' "${flash[@]}" --rw read --set controllers=2
	assert_refused 'need a profile of flash' moneta sim --rw write --age 1
}

plain=$(sim 'del(.trace)' --trace plain.csv)

run_case "threads obey Little's law, and the figures agree with each other" threads_obey_littles_law
run_case "only the seed changes a result" only_the_seed_changes_a_result
run_case "--set reaches the model" set_reaches_the_model
run_case "mistakes on the command line are named" mistakes_are_named
run_case "a CSV gives its requests" csv_gives_its_requests
run_case "a fio iolog and blkparse text agree with the CSV" formats_agree
run_case "an iolog of version 2 waits, and keeps its depth" version_2_waits_and_keeps_its_depth
run_case "a trace gives one result however it was saved" saved_forms_agree
run_case "a long trace loses nothing" long_traces_lose_nothing
run_case "departures from a trace are counted" departures_are_counted
run_case "a bad trace is refused with its line and cause" bad_traces_name_line_and_cause
run_case "a profile is the same however it was saved" profiles_agree
run_case "a bad profile is refused with its line and cause" bad_profiles_name_line_and_cause
run_case "flash amplifies writes and wears within bounds" flash_amplifies_and_wears_within_bounds
run_case "flash takes traces, and names its limits" flash_takes_traces_and_names_its_limits
run_case "figures are drawn with the published points" figures_are_drawn_with_published_points
