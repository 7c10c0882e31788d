// SPDX-License-Identifier: MIT
#include <json-c/json.h>

#include "device.h"
#include "event.h"
#include "message.h"
#include "names.h"
#include "text.h"

struct comm_text {
	char text[TEXT_ESCAPED_SIZE(sizeof(((struct moneta_event *)0)->comm))];
};

static struct comm_text comm_of(const struct moneta_event *event)
{
	struct comm_text comm;

	text_escape_name(comm.text, sizeof(comm.text), event->comm, sizeof(event->comm));
	return comm;
}

static const char *reason_of(const struct moneta_event *event)
{
	return event->kind == MONETA_EVENT_REVOCATION ? name_of_cause(event->reason) :
							name_of_reason(event->reason);
}

void event_print_heading(FILE *stream)
{
	fprintf(stream, "%13s %-8s %-10s %-11s %7s %9s %12s %7s %s\n", "TIME", "DEVICE", "EVENT",
		"REASON", "CHANNEL", "INODE", "OFFSET", "PID", "PROCESS");
}

void event_print_row(FILE *stream, const struct moneta_event *event)
{
	char channel[8] = "all";

	if (event->channel != MONETA_ALL_CHANNELS)
		snprintf(channel, sizeof(channel), "%d", event->channel);
	/* The name comes last, because it may hold blanks. */
	fprintf(stream,
		"%6llu.%06llu " MONETA_DISK_NAME "%-2u %-10s %-11s %7s %9llu %12llu %7u %s\n",
		event->time_ns / 1000000000, event->time_ns / 1000 % 1000000, event->device,
		name_of_event(event->kind), reason_of(event), channel, event->inode, event->offset,
		event->pid, comm_of(event).text);
}

static void add_number(struct json_object *object, const char *key, uint64_t number)
{
	json_object_object_add(object, key, json_object_new_uint64(number));
}

void event_print_json(FILE *stream, const struct moneta_event *event)
{
	struct json_object *object = json_object_new_object();

	add_number(object, "time_ns", event->time_ns);
	output_add_text(object, "device", path_format(DEVICE_NODE, event->device).text);
	output_add_text(object, "event", name_of_event(event->kind));
	output_add_text(object, "reason", reason_of(event));
	if (event->channel == MONETA_ALL_CHANNELS)
		json_object_object_add(object, "channel", NULL);
	else
		add_number(object, "channel", event->channel);
	add_number(object, "inode", event->inode);
	add_number(object, "offset", event->offset);
	add_number(object, "pid", event->pid);
	output_add_text(object, "process", comm_of(event).text);
	output_json(stream, object);
}
