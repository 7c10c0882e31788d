/* SPDX-License-Identifier: MIT */
/* The formats of traces, and what their parsers share. */
#ifndef MONETA_TOOL_FORMATS_H
#define MONETA_TOOL_FORMATS_H

#include "fields.h"
#include "quantity.h"
#include "reader.h"

#define SECTOR_SIZE 512

enum record_op {
	RECORD_NONE, /* the line moves no data */
	RECORD_READ,
	RECORD_WRITE,
	RECORD_TRIM,
};

struct record {
	enum record_op op;
	bool barrier;	 /* comes before the operation, if there is one */
	bool timed;	 /* it arrives at `time`; otherwise when there is room, but no sooner */
	uint64_t volume; /* where its file or device starts */
	uint64_t offset, length;
	uint64_t time; /* ns */
};

struct timing {
	bool ignore;
	uint64_t unit; /* ps in a CSV time that neither has a unit nor gets one from the header */
};

enum csv_role {
	CSV_OP,
	CSV_OFFSET,
	CSV_LENGTH,
	CSV_TIME,
	CSV_ROLES
};

/* A trace that is being read. It starts as zeros, but for the reader and the timing. */
struct source {
	struct reader reader;
	struct timing timing;
	struct notation notation;
	uint64_t first_volume;
	char hint[128]; /* why a line that came close was not taken for a header */

	struct {
		int version;
		uint64_t start, time; /* ns: of this run of fio, and of its last line */
	} iolog;
	struct {
		int rank; /* of the best kind of event so far */
		bool in_summary;
	} blkparse;
	struct csv_layout {
		char separator;
		uint64_t line; /* of the header */
		int count;
		int columns[CSV_ROLES]; /* negative if missing */
		struct quantity forms[CSV_ROLES];
	} csv;
};

struct format {
	const char *name;
	/* Returns 1 if a trace of this format begins with `line`, 0 if not, or an explained error. */
	int (*begins)(struct source *source, const char *line);
	/* Fills in a zeroed record, from that line too. Explains its failures. */
	int (*parse)(struct source *source, char *line, struct record *record);
};

extern const struct format iolog_format, blkparse_format, csv_format;

/* These explain their failures. `what` names the field. */
int source_split(struct source *source, struct fields *fields, char *line, char separator);
int source_amount(struct source *source, const char *what, const char *text,
		  const struct quantity *form, uint64_t *value);

/*
 * Where the file or device called `name` starts on the array: the first at 0, and others at
 * places that follow from their names, so that any number of them needs no table.
 */
uint64_t source_volume(struct source *source, const char *name);

/* Take "read" or "fsync", and the block layer's flags such as "FWS". */
bool record_set_action(struct record *record, const char *word);
bool record_set_flags(struct record *record, const char *flags);

#endif /* MONETA_TOOL_FORMATS_H */
