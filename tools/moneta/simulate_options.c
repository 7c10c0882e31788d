// SPDX-License-Identifier: MIT
/* The arguments of `moneta sim`, and which of them go together. */
#include <string.h>

#include "command.h"
#include "simulate.h"
#include "size.h"

static const struct option options[] = {
	{ "profile", required_argument, NULL, 'p' },
	{ "set", required_argument, NULL, 'S' },
	{ "json", no_argument, NULL, 'j' },
	{ "seed", required_argument, NULL, 'e' },
	{ "rw", required_argument, NULL, JOB_THREADS },
	{ "bs", required_argument, NULL, 'b' },
	{ "threads", required_argument, NULL, 'T' },
	{ "rwmixread", required_argument, NULL, 'm' },
	{ "requests", required_argument, NULL, 'n' },
	{ "skew", required_argument, NULL, 'k' },
	{ "span", required_argument, NULL, 's' },
	{ "age", required_argument, NULL, 'a' },
	{ "trace", required_argument, NULL, JOB_TRACE },
	{ "depth", required_argument, NULL, 'd' },
	{ "time-unit", required_argument, NULL, 'u' },
	{ "figures", required_argument, NULL, JOB_FIGURES },
	{ "show", no_argument, NULL, JOB_SHOW },
	COMMON_OPTIONS,
};

static const char *option_name(int letter)
{
	const struct option *option = options;

	while (option->val != letter)
		option++;
	return option->name;
}

static void parse_mode(struct simulate_request *request, const char *text)
{
	static const struct {
		const char *name;
		unsigned int read_percent;
		bool random;
	} modes[] = {
		{ "read", 100, false },	    { "write", 0, false },    { "rw", 50, false },
		{ "randread", 100, true },  { "randwrite", 0, true }, { "randrw", 50, true },
		{ "readwrite", 50, false },
	};

	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		if (same_name(text, modes[i].name)) {
			request->group.read_percent = modes[i].read_percent;
			request->group.random = modes[i].random;
			request->mixed = modes[i].read_percent % 100;
			return;
		}
	}
	usage_error("--rw takes read, write, rw, randread, randwrite or randrw, not '%s'", text);
}

static uint64_t parse_block_size(const char *text)
{
	const char *why = "is empty";
	uint64_t size;

	if (size_parse(text, &size, &why) || !size)
		usage_error("the block size '%s' %s", text, why);
	return size;
}

static uint64_t parse_time_unit(const char *text)
{
	struct quantity form = { .kind = DEVSIM_TIME };
	uint64_t unit = quantity_unit(DEVSIM_TIME, text);
	const char *why;

	if (!unit && (quantity_parse(text, &form, &unit, &why) || !unit))
		usage_error("--time-unit takes ns, us, ms, s or a time such as 100ns, not '%s'",
			    text);
	return unit;
}

static void parse_span(struct simulate_request *request, char *text)
{
	size_t length = strlen(text);
	const char *why = "is empty";

	request->span = request->span_percent = 0;
	if (length && text[length - 1] == '%') {
		text[length - 1] = '\0';
		request->span_percent = command_number("--span in percent", text, 1, 100);
	} else if (size_parse(text, &request->span, &why) || !request->span) {
		usage_error("the span '%s' %s", text, why);
	}
}

static void parse_job(struct simulate_request *request, enum job job, const char *value)
{
	if (request->job && request->job != job)
		usage_error("--%s and --%s exclude each other", option_name(request->job),
			    option_name(job));
	request->job = job;
	request->path = value;
	if (job == JOB_THREADS)
		parse_mode(request, value);
	else if (job != JOB_SHOW && !*value)
		usage_error("--%s needs a path", option_name(job));
}

static void parse_option(struct simulate_request *request, int option, char *value)
{
	switch (option) {
	case 'p':
		request->profile = value;
		break;
	case 'S':
		settings_add(&request->changes, value);
		break;
	case 'j':
		request->json = true;
		break;
	case 'e':
		request->seed = command_number("--seed", value, 0, UINT64_MAX);
		break;
	case 'b':
		request->group.block_size = parse_block_size(value);
		break;
	case 'T':
		request->group.threads = command_number("--threads", value, 1, DEVSIM_MAX_THREADS);
		break;
	case 'm':
		request->read_percent = command_number("--rwmixread", value, 0, 100);
		break;
	case 'n':
		request->requests = command_number("--requests", value, 1, INT64_MAX);
		break;
	case 'k':
		request->skew = command_number("--skew", value, 50, 99);
		break;
	case 's':
		parse_span(request, value);
		break;
	case 'a':
		request->age = command_number("--age", value, 0, 1000);
		break;
	case 'd':
		request->depth = command_number("--depth", value, 1, DEVSIM_MAX_THREADS);
		request->timing.ignore = true;
		break;
	case 'u':
		request->timing.unit = parse_time_unit(value);
		break;
	default:
		parse_job(request, option, value);
	}
}

/* An option that would do nothing is refused, lest its effect be looked for in the result. */
static void check_options(const struct simulate_request *request)
{
	static const char *const needless[] = {
		[JOB_THREADS] = "du",
		[JOB_TRACE] = "bTmnka",
		[JOB_FIGURES] = "bTmnduekas",
		[JOB_SHOW] = "bTmnduejkas",
	};

	if (!request->job)
		usage_error("give a workload with --rw or --trace, or --figures or --show");
	for (const char *letter = needless[request->job]; *letter; letter++)
		if (request->given[(int)*letter])
			usage_error("--%s does not go with --%s", option_name(*letter),
				    option_name(request->job));
	if (request->given['m'] && !request->mixed)
		usage_error("--rwmixread needs --rw rw or --rw randrw");
	if (request->skew && !request->group.random)
		usage_error("--skew needs --rw randread, randwrite or randrw");
	if (request->job == JOB_TRACE && request->profile && strcmp(request->path, "-") == 0 &&
	    strcmp(request->profile, "-") == 0)
		usage_error("the profile and the trace cannot both be standard input");
}

void simulate_parse(int argc, char **argv, struct simulate_request *request)
{
	int option;

	*request = (struct simulate_request){
		.group = { .threads = 1, .block_size = 4 * DEVSIM_KIB },
		.depth = 1,
		.seed = 1,
	};
	while ((option = command_option(argc, argv, options)) >= 0) {
		request->given[option] = true;
		parse_option(request, option, optarg);
	}
	command_no_operands(argc, argv);
	check_options(request);
	if (request->given['m'])
		request->group.read_percent = request->read_percent;
}
