# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# DFS against ext4 on the same flash layer: the paper's Figures 7, 8, 10 and 11, two of its
# applications, appends, and look-ups. The number in a case is its threads, but for the last two.

# DFS_PARTS picks some of them.
read -ra PARTS <<<"${DFS_PARTS:-figure7 figure8 figure10 figure11 applications appends lookups}"

declare -A FIGURES=(
	[figure7]=$(echo large_{read,write}:2)
	[figure8]=$(echo direct_rand{read,write}:{1,2,3,4,8,16,32})
	[figure10]=$(echo buffered_{,rand}{read,write}:{1,2,3,4,8,16,32})
	[figure11]=$(echo mapped_{,rand}{read,write}:{1,2,3,4})
)

if $quick; then
	PARTS=(figure8 appends)
	FIGURES[figure8]=$(echo direct_rand{read,write}:{1,16})
fi

# mount_flash dfs|ext4: a new flash device without delay, at $mounts/flash. It is so large that no
# garbage is collected, which would fall on the two file systems at different moments.
mount_flash() {
	mkdir "$mounts/flash"
	defer rmdir "$mounts/flash"
	device=$(moneta create --flash --size 1G --mkfs "$1" --mount "$mounts/flash")
	defer moneta destroy "$device"
	defer umount "$mounts/flash"
}

time_figure() {
	mount_flash "$2"
	write_file "$mounts/flash/file" 48
	# shellcheck disable=SC2086 # The cases are words.
	time_series "$2" "$build/bench/patterns" "$mounts/flash/file" ${FIGURES[$1]}
}

in_group() (
	echo "$BASHPID" >"$1/cgroup.procs"
	exec "${@:2}"
)

# The paper sorts four times as much as its machine has memory.
time_applications() {
	local group=/sys/fs/cgroup/moneta-bench

	mount_flash "$1"
	time_series "$1" "$build/bench/hashtable" "$mounts/flash/table"
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	mkdir $group
	defer rmdir $group
	echo 12M >$group/memory.max
	time_series "$1" in_group $group "$build/bench/quicksort" "$mounts/flash/pairs" $((2 << 20))
}

time_appends() {
	mount_flash "$1"
	time_series "$1" "$build/bench/append_direct" "$mounts/flash/log"
	[[ $1 == ext4 ]] ||
		time_bypass dfs-bypass moneta run -- "$build/bench/append_direct" "$mounts/flash/log"
}

time_lookups() {
	local entries

	mount_flash dfs
	for entries in 100 100000; do
		time_series "dfs-$entries" "$build/bench/lookup" "$mounts/flash/$entries" $entries
	done
}

set_targets() {
	local case

	case $1 in
	figure*)
		for case in ${FIGURES[$1]}; do
			target "$unit" "$case" ext4 dfs at_least 1
			[[ $case != @(large|direct)_*write:* ]] || target "$unit" "$case" ext4 dfs at_least 1.2
		done
		;;
	appends) target "$unit" append:4096 dfs-bypass ext4 at_most 0.5 ;;
	lookups)
		target "$unit" present:100 dfs-100000 dfs-100 at_most 2
		target "$unit" absent:100 dfs-100000 dfs-100 at_most 2
		;;
	applications) ;;
	*) die "DFS_PARTS has '$1', which is no part of this suite" ;;
	esac
}

suite_setup() {
	local part

	require_moneta
	for part in "${PARTS[@]}"; do
		[[ $clock == wall ]] || set_targets "$part"
	done
}

suite_round() {
	local part type

	for part in "${PARTS[@]}"; do
		progress "$part"
		for type in ext4 dfs; do
			case $part:$type in
			figure*) scoped time_figure "$part" $type ;;
			lookups:dfs) scoped time_lookups ;;
			lookups:*) ;;
			*) scoped "time_$part" $type ;;
			esac
		done
	done
}
