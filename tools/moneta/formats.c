// SPDX-License-Identifier: MIT
#include <string.h>

#include "command.h"
#include "formats.h"

#define FNV_BASIS 0xcbf29ce484222325ULL
#define FNV_PRIME 0x100000001b3ULL

int source_split(struct source *source, struct fields *fields, char *line, char separator)
{
	const char *why = fields_split(fields, line, separator);

	return why ? reader_fail(&source->reader, "%s", why) : 0;
}

int source_amount(struct source *source, const char *what, const char *text,
		  const struct quantity *form, uint64_t *value)
{
	const char *why;

	if (!*text)
		return reader_fail(&source->reader, "the %s is missing", what);
	if (!quantity_parse(text, form, value, &why))
		return 0;
	return reader_fail(&source->reader, "the %s '%.64s' %s%s", what, text, why,
			   form->bare ? "" : "; a header can name it, as in time_us or size_bytes");
}

uint64_t source_volume(struct source *source, const char *name)
{
	uint64_t hash = FNV_BASIS;

	for (; *name; name++)
		hash = (hash ^ (unsigned char)*name) * FNV_PRIME;
	if (!source->first_volume)
		source->first_volume = hash;
	return hash == source->first_volume ? 0 : (hash ^ hash >> 32) << 20;
}

bool record_set_action(struct record *record, const char *word)
{
	static const struct {
		const char *word;
		enum record_op op;
	} actions[] = {
		{ "read", RECORD_READ },
		{ "write", RECORD_WRITE },
		{ "trim", RECORD_TRIM },
		{ "discard", RECORD_TRIM },
		{ "sync", RECORD_NONE },
		{ "fsync", RECORD_NONE },
		{ "datasync", RECORD_NONE },
		{ "flush", RECORD_NONE },
		{ "barrier", RECORD_NONE },
		{ "fdatasync", RECORD_NONE },
		{ "sync_file_range", RECORD_NONE },
	};

	for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
		if ((*word | ' ') == *actions[i].word && same_name(word, actions[i].word)) {
			record->op = actions[i].op;
			record->barrier = record->op == RECORD_NONE;
			return true;
		}
	}
	return false;
}

bool record_set_flags(struct record *record, const char *flags)
{
	record->barrier = (*flags | ' ') == 'f';
	flags += record->barrier;
	switch (*flags | ' ') {
	case 'r':
		record->op = RECORD_READ;
		break;
	case 'w':
		record->op = RECORD_WRITE;
		break;
	case 'd':
		record->op = RECORD_TRIM;
		break;
	case 'n':
		break;
	default:
		return record->barrier && !flags[strspn(flags, "FSMfsm")];
	}
	return !flags[1] || !flags[1 + strspn(flags + 1, "FASMEBUfasmebu")];
}
