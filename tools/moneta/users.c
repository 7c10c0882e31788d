// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "device.h"
#include "users.h"

#define CHANNEL_PREFIX "/dev/" MONETA_CHANNEL_NAME

/* mountinfo writes blanks, newlines and backslashes as \ooo. */
static void unescape_octal(char *text)
{
	char *out = text;

	while (*text) {
		if (text[0] == '\\' && strspn(text + 1, "01234567") >= 3) {
			*out++ = (char)((text[1] - '0') << 6 | (text[2] - '0') << 3 |
					(text[3] - '0'));
			text += 4;
		} else {
			*out++ = *text++;
		}
	}
	*out = '\0';
}

/* Returns the mount point, inside `line`: "ID PARENT MAJOR:MINOR ROOT POINT ...". */
static char *parse_mount(char *line, dev_t *source)
{
	unsigned long major_number;
	char *fields[5], *end;

	for (int i = 0; i < 5; i++) {
		fields[i] = strsep(&line, " ");
		if (!fields[i])
			return NULL;
	}
	major_number = strtoul(fields[2], &end, 10);
	if (*end != ':')
		return NULL;
	*source = makedev(major_number, strtoul(end + 1, NULL, 10));
	unescape_octal(fields[4]);
	return fields[4];
}

int users_find_mounts(int device, struct path *first)
{
	FILE *mounts = fopen("/proc/self/mountinfo", "re");
	char *line = NULL;
	size_t size = 0;
	int count = 0;

	if (!mounts)
		return 0;
	while (getline(&line, &size, mounts) > 0) {
		dev_t source;
		const char *point = parse_mount(line, &source);

		if (point && device_of(source) == device && !count++)
			*first = path_format("%s", point);
	}
	free(line);
	fclose(mounts);
	return count;
}

/* `link` is an entry of /proc/PID/fd or /proc/PID/map_files. */
typedef bool match_fn(const char *link, int device);

static bool link_starts_with(const char *link, const char *prefix)
{
	char target[64] = "";

	return readlink(link, target, sizeof(target) - 1) > 0 &&
	       strncmp(target, prefix, strlen(prefix)) == 0;
}

static bool is_disk(const char *link, int device)
{
	struct stat st;

	/* The name first: stat() can hang on somebody's file on a dead server. */
	return link_starts_with(link, "/dev/") && !stat(link, &st) && S_ISBLK(st.st_mode) &&
	       device_of(st.st_rdev) == device;
}

static bool is_channel(const char *link, int device)
{
	(void)device;
	return link_starts_with(link, CHANNEL_PREFIX);
}

static bool has_link(int pid, const char *directory, match_fn *match, int device)
{
	struct path path = path_format("/proc/%d/%s", pid, directory);
	struct listing links;
	bool found = false;

	listing_read(&links, path.text);
	for (int i = 0; i < links.count && !found; i++)
		found = match(path_format("%s/%s", path.text, links.entries[i]->d_name).text,
			      device);
	listing_free(&links);
	return found;
}

static bool find_process(match_fn *match, int device, struct process *process)
{
	struct listing processes;
	bool found = false;
	char name[32];

	listing_read(&processes, "/proc");
	for (int i = 0; i < processes.count && !found; i++) {
		process->pid = (int)strtol(processes.entries[i]->d_name, NULL, 10);
		found = process->pid > 0 && (has_link(process->pid, "fd", match, device) ||
					     has_link(process->pid, "map_files", match, device));
	}
	listing_free(&processes);
	if (!found)
		return false;
	file_read(path_format("/proc/%d/comm", process->pid).text, name, sizeof(name));
	text_escape_name(process->name, sizeof(process->name), name, sizeof(name));
	return true;
}

bool users_find_opener(int device, struct process *process)
{
	return find_process(is_disk, device, process);
}

bool users_find_channel_owner(struct process *process)
{
	return find_process(is_channel, -1, process);
}
