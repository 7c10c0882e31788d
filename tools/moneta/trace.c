// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "admin.h"
#include "clock.h"
#include "command.h"
#include "device.h"
#include "event.h"
#include "message.h"

#define ALL_DEVICES (-1)
/* How soon the reader notices `moneta down`, or a signal that came just before it slept. */
#define POLL_MS 250

struct reader {
	int device;
	bool json;
	int config_fd, counters_fd, events_fd;
	struct ring_buffer *ring;
	bool skipping;
	uint64_t until_ns; /* the first event after this time ends a batch */
	uint64_t lost;	   /* events_lost, when it was last reported */
	int output_error;
};

static volatile sig_atomic_t stopping;

static int open_map(const char *name)
{
	int fd = bpf_obj_get(path_format(MONETA_PIN_DIR "/%s", name).text);

	if (fd == -ENOENT)
		return fail(fd,
			    "the BPF maps are not pinned in " MONETA_PIN_DIR "; run 'moneta up'");
	if (fd < 0)
		return fail(fd, "cannot open the map %s: %s", name, strerror(-fd));
	return fd;
}

/* Returns the old state. */
static int set_switch(int config_fd, bool on)
{
	struct moneta_config config;
	__u32 key = 0;
	bool was_on;

	if (bpf_map_lookup_elem(config_fd, &key, &config))
		return fail(-EIO, "cannot read the map moneta_config: %m");
	was_on = config.trace;
	config.trace = on;
	if (bpf_map_update_elem(config_fd, &key, &config, BPF_ANY))
		return fail(-EIO, "cannot write the map moneta_config: %m");
	return was_on;
}

static int on_event(void *context, void *data, size_t size)
{
	const struct moneta_event *event = data;
	struct reader *reader = context;

	if (size < sizeof(*event))
		return 0;
	if (!reader->skipping && (reader->device == ALL_DEVICES || reader->device == event->device))
		(reader->json ? event_print_json : event_print_row)(stdout, event);
	if (ferror(stdout))
		reader->output_error = errno;
	return reader->output_error || event->time_ns > reader->until_ns ? -ECANCELED : 0;
}

/* Takes the events so far. Left alone, libbpf would not return while a producer outruns us. */
static void read_batch(struct reader *reader)
{
	reader->until_ns = clock_ns();
	if (!reader->output_error)
		ring_buffer__consume(reader->ring);
}

static uint64_t count_lost(const struct reader *reader)
{
	struct moneta_counters counters;
	uint64_t lost = 0;

	for (__u32 device = 0; device < MONETA_MAX_DEVICES; device++)
		if ((reader->device == ALL_DEVICES || reader->device == (int)device) &&
		    !bpf_map_lookup_elem(reader->counters_fd, &device, &counters))
			lost += counters.events_lost;
	return lost;
}

static void report_lost(struct reader *reader)
{
	uint64_t lost = count_lost(reader);

	if (lost > reader->lost)
		say("%" PRIu64 " events were lost, because they came faster than they were read",
		    lost - reader->lost);
	reader->lost = lost;
}

static __u32 map_id(int fd)
{
	struct bpf_map_info info = { 0 };
	__u32 size = sizeof(info);

	return bpf_obj_get_info_by_fd(fd, &info, &size) ? 0 : info.id;
}

/* Our descriptor keeps the ring alive after its programs have gone, silent for ever. */
static bool ring_is_current(const struct reader *reader)
{
	int fd = bpf_obj_get(MONETA_PIN_DIR "/moneta_events");
	bool same;

	if (fd < 0)
		return false;
	same = map_id(fd) == map_id(reader->events_fd);
	close(fd);
	return same;
}

static int follow(struct reader *reader)
{
	/* With no events asked for, standard output wakes us only when its reader has gone. */
	struct pollfd fds[] = { { .fd = reader->events_fd, .events = POLLIN },
				{ .fd = STDOUT_FILENO } };
	uint64_t checked_ns = clock_ns();

	while (!stopping && !reader->output_error && !fds[1].revents) {
		poll(fds, ARRAY_SIZE(fds), POLL_MS);
		read_batch(reader);
		if (clock_ns() - checked_ns < NS_PER_S)
			continue;
		checked_ns = clock_ns();
		report_lost(reader);
		if (!ring_is_current(reader))
			return fail(-ENODEV,
				    "the BPF programs went away; run 'moneta up' and trace again");
	}
	read_batch(reader);
	report_lost(reader);
	/* A closed pipe, or a signal during a write that is stuck, is an ordinary end. */
	if (reader->output_error && reader->output_error != EPIPE && reader->output_error != EINTR)
		return fail(-EIO, "cannot write to standard output: %s",
			    strerror(reader->output_error));
	clearerr(stdout);
	return 0;
}

static void on_signal(int number)
{
	(void)number;
	stopping = 1;
}

static void catch_signals(void)
{
	const struct sigaction action = { .sa_handler = on_signal };

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	sigaction(SIGQUIT, &action, NULL);
	sigaction(SIGPIPE, &action, NULL);
	if (signal(SIGHUP, SIG_IGN) != SIG_IGN) /* leave nohup alone */
		sigaction(SIGHUP, &action, NULL);
}

static int trace_events(struct reader *reader)
{
	int was_on, err;

	reader->skipping = true;
	read_batch(reader);
	reader->skipping = false;
	reader->lost = count_lost(reader);

	catch_signals();
	was_on = set_switch(reader->config_fd, true);
	if (was_on < 0)
		return was_on;
	say("tracing; press Ctrl-C to stop");
	setvbuf(stdout, NULL, _IOLBF, 0);
	if (!reader->json)
		event_print_heading(stdout);
	err = follow(reader);
	return set_switch(reader->config_fd, was_on) < 0 ? -EIO : err;
}

static int start_reader(struct reader *reader)
{
	/* The ring has one read position, so two readers would each see a part. */
	int err = admin_lock("moneta-trace", LOCK_EX | LOCK_NB);

	if (err == -EWOULDBLOCK)
		return fail(err,
			    "another 'moneta trace' is reading the events; end it first, or use "
			    "'bpftool prog tracelog' beside it");
	if (err)
		return err;
	reader->counters_fd = open_map("moneta_counters");
	if (reader->counters_fd < 0)
		return reader->counters_fd;
	reader->events_fd = open_map("moneta_events");
	if (reader->events_fd < 0)
		return reader->events_fd;
	libbpf_set_print(NULL);
	reader->ring = ring_buffer__new(reader->events_fd, on_event, reader, NULL);
	if (!reader->ring)
		return fail(-EIO, "cannot map the ring buffer moneta_events: %m");
	err = trace_events(reader);
	ring_buffer__free(reader->ring);
	return err;
}

static int trace_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'j' },
		{ "on", no_argument, NULL, '1' },
		{ "off", no_argument, NULL, '0' },
		COMMON_OPTIONS,
	};
	struct reader reader = { .device = ALL_DEVICES };
	bool on = false, off = false;
	const char *name;
	int option;

	while ((option = command_option(argc, argv, options)) >= 0) {
		reader.json |= option == 'j';
		on |= option == '1';
		off |= option == '0';
	}
	name = command_operand(argc, argv);
	if (on + off + (reader.json || name) > 1)
		usage_error("--on and --off stand alone: there is one switch for all devices");

	if (admin_require_root("trace"))
		return EXIT_FAILURE;
	if (name) {
		reader.device = device_find(name);
		if (reader.device < 0)
			return EXIT_FAILURE;
	}
	reader.config_fd = open_map("moneta_config");
	if (reader.config_fd < 0)
		return EXIT_FAILURE;
	if (on || off)
		return set_switch(reader.config_fd, on) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
	return start_reader(&reader) ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command trace_command = {
	.name = "trace",
	.summary = "follow misses, refusals and revocations",
	.help = "Usage: moneta trace [--json] [DEVICE]\n"
		"       moneta trace --on | --off\n"
		"\n"
		"Print each miss, refusal and revocation on DEVICE, or on every device, until\n"
		"interrupted. Needs root.\n"
		"\n"
		"  --json       print one object for each event, on a line of its own\n"
		"  --on, --off  only switch tracing, for use with 'bpftool prog tracelog'\n"
		"\n"
		"Example:\n"
		"  moneta trace --json /dev/moneta0 | jq 'select(.event == \"hard_miss\")'\n",
	.main = trace_main,
};
