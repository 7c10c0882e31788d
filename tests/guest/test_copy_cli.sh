#!/bin/bash
# SPDX-License-Identifier: MIT
# The copy engine from the command line: its settings, moneta tune, and the provider's coming and going.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly PROVIDER=/sys/module/moneta_softdma

needs_dmaengine() {
	[[ -d /sys/class/dma ]] || skip "the kernel lacks CONFIG_DMA_ENGINE"
}

# round_trip DEVICE: prints the bytes that the CPU and DMA have copied.
round_trip() {
	dd if=data of="$1" bs=1M oflag=direct status=none
	dd if="$1" bs=1M count=2 iflag=direct status=none | cmp - data
	moneta stat --json "$1" | jq -r '"\(.copy_cpu_bytes) \(.copy_dma_bytes)"'
}

the_cpu_copies_unless_told_otherwise() {
	local device cpu dma
	device=$(moneta create --size 8M 2>messages)
	read -r cpu dma < <(round_trip "$device")
	assert_ge "$cpu" $((4 << 20))
	assert_eq "$dma $(<messages)" '0 '
	assert_match "$(moneta set "$device")" 'copy += auto'
	assert_eq "$(counter "$device" copy/engine)" none
	assert_fails test -e $PROVIDER

	assert_refused 'give cpu, dma or auto' moneta set "$device" copy=on
	assert_refused 'out of range' moneta set "$device" copy_limit=0
	assert_refused 'out of range' moneta set "$device" copy_limit=9
	moneta destroy "$device"
}

dma_takes_the_provider_and_says_so() {
	local first second dma
	needs_dmaengine
	first=$(moneta create --size 8M --set copy=dma 2>messages)
	second=$(moneta create --size 8M --set copy=DMA 2>>messages)
	assert_eq "$(grep -c 'no hardware .* software provider' messages)" 2
	read -r _ dma < <(round_trip "$first")
	assert_ge "$dma" $((4 << 20))

	moneta destroy "$first"
	assert_fails rmmod moneta_softdma
	moneta set "$second" copy=cpu
	assert_eq "$(<$PROVIDER/refcnt)" 0
	moneta destroy "$second"
}

an_engine_that_hides_errors_needs_consent() {
	local device consent=/sys/module/moneta/parameters/copy_unchecked
	needs_dmaengine
	device=$(moneta create --size 8M)
	[[ ! -e $PROVIDER ]] || rmmod moneta_softdma
	insmod "$MONETA_BUILD/lib/moneta/moneta_softdma.ko" like=ptdma
	assert_refused 'no DMA channel can be used' moneta set "$device" copy=dma
	echo 1 >$consent
	assert_eq "$(moneta set "$device" copy=dma 2>&1)" ''
	echo 0 >$consent
	assert_eq "$(counter "$device" copy/engine)" ptdma
	moneta destroy "$device"
	rmmod moneta_softdma
}

a_profile_keeps_the_cpu() {
	local device
	device=$(moneta create --size 8M --profile moneta-d --set copy=cpu)
	assert_refused 'without --profile' moneta set "$device" copy=dma
	assert_refused 'nothing to tune' moneta tune "$device"
	assert_refused 'no device can use' moneta tune
	assert_match "$(round_trip "$device")" '^[1-9][0-9]{6} 0$'
	moneta destroy "$device"
}

# tune_a_failing_engine CREATE_OPTION...
tune_a_failing_engine() {
	local device
	needs_dmaengine
	device=$(moneta create "$@" --mount mnt --set copy=dma --set copy_read_local_size=64k)
	cp data mnt/
	echo 1 >$PROVIDER/parameters/fail_every
	moneta tune --json mnt >report
	echo 0 >$PROVIDER/parameters/fail_every

	assert_eq "$(jq -c '[.engine, .copy_read_local_size, .copy_write_local_size,
		(.ratios | map(select(.place == "local").size) | length, min, max)]' report)" \
		'["moneta_softdma",0,0,18,4096,1048576]'
	assert_match "$(moneta set "$device")" \
		"copy += auto.*copy_limit += $(jq .copy_limit report).*read_local_size += 0"
	assert_eq "$(counter "$device" copy/engine)" none
	assert_eq "$(moneta list | grep -c /dev/)" 1
	remount "$device" mnt
	cmp data mnt/data
	assert_eq "$(ls -A mnt -I lost+found)" data
	umount mnt
	moneta destroy "$device"
}

tune_on_persistent_memory() {
	need_disk /dev/pmem0
	tune_a_failing_engine --backing "$(spare-partition /dev/pmem0 96M)" --mkfs ext4
}

an_interrupted_tune_leaves_nothing() {
	local device before
	needs_dmaengine
	device=$(moneta create --size 8M --set copy_limit=7)
	[[ ! -e $PROVIDER ]] || rmmod moneta_softdma
	before=$(moneta set "$device")
	moneta tune &
	wait_until 60 test -e $PROVIDER
	kill $!
	assert_status 143 wait $!
	assert_eq "$(moneta set "$device")" "$before"
	assert_eq "$(moneta list | grep -c /dev/)" 1
	assert_fails test -e $PROVIDER
	moneta destroy "$device"
}

# Swap and writeback both go to the device, from a cgroup that holds a fraction of the data.
bios_get_through_under_memory_pressure() {
	local swap disk group=/sys/fs/cgroup/moneta-copy
	needs_dmaengine
	[[ -e /proc/swaps ]] || skip "the kernel cannot swap"
	swap=$(moneta create --size 16M --set copy=dma)
	disk=$(moneta create --size 16M --set copy=dma --mkfs ext4 --mount mnt)
	mkswap -q "$swap"
	swapon "$swap"
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	mkdir $group
	echo 5M >$group/memory.high
	echo 50 >$PROVIDER/parameters/fail_every
	cat data data data data >large
	(
		echo 0 >$group/cgroup.procs
		dd if=large of=mnt/large bs=8M conv=fsync status=none
	)
	echo 0 >$PROVIDER/parameters/fail_every
	remount "$disk" mnt
	cmp large mnt/large
	assert_ge "$(block_stat "$swap" write_sectors)" 1024
	assert_ge "$(counter "$disk" stats/copy_dma_bytes)" 1
	swapoff "$swap"
	rmdir $group
	umount mnt
	moneta destroy "$swap"
	moneta destroy "$disk"
}

down_unloads_the_provider() {
	needs_dmaengine
	moneta destroy "$(moneta create --size 8M --set copy=dma)"
	test -e $PROVIDER
	moneta down
	assert_fails test -e $PROVIDER
	assert_fails test -e /sys/module/moneta
}

head -c 2M /dev/urandom >data

run_case "the CPU copies unless told otherwise" the_cpu_copies_unless_told_otherwise
run_case "copy=dma takes the provider, and says so" dma_takes_the_provider_and_says_so
run_case "an engine that hides errors needs consent" an_engine_that_hides_errors_needs_consent
run_case "a device with a profile keeps to the CPU" a_profile_keeps_the_cpu
run_case "tune turns a failing engine off" tune_a_failing_engine --size 16M --mkfs ext4
run_case "tune turns a failing engine off on persistent memory" tune_on_persistent_memory
run_case "an interrupted tune leaves nothing" an_interrupted_tune_leaves_nothing
run_case "bios get through under memory pressure" bios_get_through_under_memory_pressure
run_case "down unloads the provider" down_unloads_the_provider
