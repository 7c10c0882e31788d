// SPDX-License-Identifier: MIT
/* Any bytes give requests in order of time, and then either the end or exactly one message. */

#include "input_file.h"

#include "tools/moneta/blkparse.c"
#include "tools/moneta/columns.c"
#include "tools/moneta/csv.c"
#include "tools/moneta/fields.c"
#include "tools/moneta/formats.c"
#include "tools/moneta/iolog.c"
#include "tools/moneta/quantity.c"
#include "tools/moneta/reader.c"
#include "tools/moneta/replay.c"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct replay replay;
	struct record record;
	uint64_t time = 0;
	int got = replay_open(&replay, input_file(data, size), &(struct timing){ 0 });

	if (!got) {
		while ((got = replay_next(&replay, &record)) > 0) {
			assert(record.op == RECORD_NONE ? record.barrier : record.length);
			assert(record.op != RECORD_TRIM && record.time >= time);
			time = record.time;
		}
		replay_close(&replay);
	}
	assert(messages == (got < 0));
	return 0;
}
