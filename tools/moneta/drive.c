// SPDX-License-Identifier: MIT
#include <inttypes.h>

#include "drive.h"
#include "message.h"
#include "progress.h"
#include "replay.h"

/* The model's work goes by requests while they are small, and by bytes once they are large. */
#define STEP_REQUESTS	  16384
#define STEP_BYTES	  (256 * DEVSIM_MIB)
#define STEADY_REQUESTS	  500000
#define STEADY_BYTES	  (8192 * DEVSIM_MIB)
#define STEADY_PER_THREAD 64ULL

static const char *size_name(const struct devsim_sim *sim)
{
	return sim->engine ? "the span" : "the profile's capacity";
}

static bool has_failed(const struct devsim_sim *sim)
{
	return sim->engine && sim->engine->error;
}

static uint64_t steady_requests(const struct devsim_group *group)
{
	return devsim_max(devsim_min(STEADY_REQUESTS, STEADY_BYTES / group->block_size),
			  STEADY_PER_THREAD * group->threads);
}

int drive_threads(struct devsim_sim *sim, const struct devsim_group *group, uint64_t requests)
{
	uint64_t step = devsim_min(STEP_REQUESTS, STEP_BYTES / group->block_size + 1);
	uint64_t total = requests ?: steady_requests(group);

	if (devsim_sim_start(sim, group, 1))
		return fail(-EINVAL, "--bs is more than %s of %s", size_name(sim),
			    quantity_format(DEVSIM_SIZE, devsim_sim_size(sim)).text);
	for (uint64_t done = 0; done < total && !has_failed(sim); done += step) {
		progress_show(done, "requests", done, total);
		devsim_sim_run(sim, devsim_min(step, total - done));
	}
	progress_clear();
	return 0;
}

static int feed(struct devsim_sim *sim, const struct record *record)
{
	uint64_t time = record->timed ? record->time : DEVSIM_ASAP;
	int err = 0;

	if (record->time > DEVSIM_LIFE_NS)
		return -ERANGE;
	if (!record->timed)
		sim->now = devsim_max(sim->now, record->time);
	if (record->barrier)
		err = devsim_sim_feed(sim, DEVSIM_BARRIER, 0, 0, time);
	if (err || record->op == RECORD_NONE)
		return err;
	return devsim_sim_feed(sim, record->op == RECORD_READ ? DEVSIM_READ : DEVSIM_WRITE,
			       record->volume + record->offset, record->length, time);
}

static int refuse_record(const struct devsim_sim *sim, const struct reader *reader, int err)
{
	if (err == -ERANGE)
		return reader_fail(reader,
				   "the time is over 18 years after the first; check its unit");
	return reader_fail(reader, "the length is more than %s of %s", size_name(sim),
			   quantity_format(DEVSIM_SIZE, devsim_sim_size(sim)).text);
}

static int feed_all(struct devsim_sim *sim, struct replay *replay, uint64_t *wrapped)
{
	const struct reader *reader = &replay->source.reader;
	uint64_t requests = 0, bytes = 0;
	struct record record;
	int got;

	while ((got = replay_next(replay, &record)) > 0) {
		int err;

		if (record.op != RECORD_NONE) {
			*wrapped += record.offset > devsim_sim_size(sim) - record.length;
			requests++;
			bytes += record.length;
		}
		err = feed(sim, &record);
		if (err)
			return refuse_record(sim, reader, err);
		if (requests % STEP_REQUESTS == 0 || bytes >= STEP_BYTES) {
			progress_show(requests, "requests", reader->position, reader->size);
			bytes = 0;
		}
	}
	if (!got && !requests)
		return fail(-EINVAL, "%s has no read or write", reader->name);
	return got;
}

static void say_notes(const struct devsim_sim *sim, const struct trace_notes *notes)
{
	if (notes->skipped)
		say("trims and empty requests left out: %" PRIu64, notes->skipped);
	if (notes->reordered)
		say("requests out of order, and delayed to the one before: %" PRIu64
		    "; sort the trace by time",
		    notes->reordered);
	if (notes->wrapped)
		say("requests beyond the %s, and wrapped round: %" PRIu64 "; raise it with %s",
		    sim->engine ? "span" : "capacity", notes->wrapped,
		    sim->engine ? "--span SIZE" : "--set capacity=SIZE");
}

int drive_trace(struct devsim_sim *sim, const char *path, const struct timing *timing,
		struct trace_notes *notes)
{
	struct replay replay;
	int err = replay_open(&replay, path, timing);

	if (err)
		return err;
	*notes = (struct trace_notes){ .format = replay.format->name };
	err = feed_all(sim, &replay, &notes->wrapped);
	replay_close(&replay);
	if (err)
		return err;
	devsim_sim_drain(sim);
	progress_clear();
	notes->skipped = replay.skipped;
	notes->reordered = replay.reordered;
	say_notes(sim, notes);
	return 0;
}
