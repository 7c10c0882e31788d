// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "command.h"
#include "devsim/flash_sim.h"
#include "keys.h"
#include "message.h"
#include "outcome.h"
#include "papers.h"
#include "profile.h"
#include "size.h"

#define DEFAULT_PROFILE "moneta-d"
/* Of flash, unless that is more than half of it. */
#define DEFAULT_SPAN (1ULL << 30)

/* Each job is chosen by the option with its letter. */
enum job {
	JOB_THREADS = 'w',
	JOB_TRACE = 't',
	JOB_FIGURES = 'f',
	JOB_SHOW = 'o',
};

struct request {
	enum job job;
	const char *profile, *path;
	struct settings changes;
	struct devsim_group group;
	bool mixed, json;
	struct timing timing;
	uint64_t requests, seed, depth, read_percent;
	uint64_t span, span_percent, age, skew;
	bool given[128]; /* by the option's letter */
};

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

static void parse_mode(struct request *request, const char *text)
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

static void parse_span(struct request *request, char *text)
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

static void parse_job(struct request *request, enum job job, const char *value)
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

static void parse_option(struct request *request, int option, char *value)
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
static void check_options(const struct request *request)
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

static void parse_arguments(int argc, char **argv, struct request *request)
{
	int option;

	*request = (struct request){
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

/* `flash` is the simulation's engine, if it has one. */
static int run_workload(const struct request *request, struct devsim_sim *sim,
			struct devsim_flash_sim *flash)
{
	bool traced = request->job == JOB_TRACE;
	struct trace_notes notes;
	int err;

	sim->depth = request->depth;
	sim->skew = request->skew;
	if (flash)
		devsim_flash_sim_age(flash, sim, &request->group,
				     request->age * flash->engine.size);
	if (traced)
		err = drive_trace(sim, request->path, &request->timing, &notes);
	else
		err = drive_threads(sim, &request->group, request->requests);
	if (err)
		return err;
	if (flash && flash->flash.error == -ENOMEM)
		return fail(-ENOMEM, "there is no memory for so much flash; lower its capacity");
	if (flash && flash->engine.error)
		return fail(-EIO, "the flash wore out; raise flash_endurance, or write less");
	if (request->json)
		outcome_print_json(sim, flash ? &flash->flash : NULL, traced ? &notes : NULL);
	else
		outcome_print(sim, flash ? &flash->flash : NULL);
	return 0;
}

static int simulate_flash(const struct request *request, const struct devsim_params *params,
			  struct devsim_sim *sim)
{
	struct devsim_geometry geometry;
	const char *why = devsim_flash_sim_plan(params, &geometry);
	struct devsim_flash_sim *flash;
	uint64_t most, span;
	int err;

	if (why)
		return fail(-EINVAL, "%s", why);
	most = devsim_geometry_capacity(&geometry, 0) * DEVSIM_SECTOR;
	span = request->span ?: devsim_physical_size(&geometry) * request->span_percent / 100;
	span = span ?: devsim_min(DEFAULT_SPAN, most / 2);
	if (span > most)
		return fail(-EINVAL, "--span is more than the %s that this flash can hold",
			    size_format(most).text);
	flash = devsim_flash_sim_create(sim, params, request->seed, span);
	if (!flash)
		return fail(-ENOMEM, "there is no memory for so much flash; lower --span");
	err = run_workload(request, sim, flash);
	devsim_flash_sim_destroy(flash);
	return err;
}

static int simulate_array(const struct request *request, const struct devsim_params *params,
			  struct devsim_sim *sim)
{
	size_t size = devsim_sim_counters(params) * sizeof(__u32);
	__u32 *counts = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			     0);
	int err;

	if (counts == MAP_FAILED)
		return fail(-ENOMEM, "there is no memory for the counts of wear");
	/* Each write counts at a random place, which with small pages is a TLB miss. */
	madvise(counts, size, MADV_HUGEPAGE);
	devsim_sim_init(sim, params, request->seed, counts);
	err = run_workload(request, sim, NULL);
	munmap(counts, size);
	return err;
}

static int do_job(const struct request *request)
{
	struct papers papers = { request->path, request->profile, &request->changes,
				 request->json };
	static struct devsim_sim sim;
	struct devsim_params params;
	int err;

	if (request->job == JOB_FIGURES)
		return papers_reproduce(&papers, &sim);
	err = profile_load_changed(&params, request->profile ?: DEFAULT_PROFILE, &request->changes);
	if (err)
		return err;
	if (request->job == JOB_SHOW) {
		keys_print(&params);
		return 0;
	}
	if (params.flash_channels)
		return simulate_flash(request, &params, &sim);
	if (request->given['s'] || request->given['a'])
		return fail(-EINVAL, "--span and --age need a profile of flash, such as iodrive");
	return simulate_array(request, &params, &sim);
}

static int sim_main(int argc, char **argv)
{
	struct request request;

	parse_arguments(argc, argv, &request);
	return do_job(&request) ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command sim_command = {
	.name = "sim",
	.summary = "simulate a workload or a trace on a profile",
	.help = "Usage: moneta sim [--profile NAME|FILE] [--set KEY=VALUE]... [--json]\n"
		"                  (--rw MODE [--bs SIZE] [--threads N] | --trace FILE |\n"
		"                   --figures DIR | --show)\n"
		"\n"
		"Run the device's model in simulated time. It needs no root and no module, and the\n"
		"same arguments give the same result.\n"
		"\n"
		"  --profile NAME    moneta, moneta-d (the default), iodrive or a file\n"
		"  --set KEY=VALUE   change the profile, as in read_latency=2us\n"
		"  --show            print the profile, with the meaning of each key\n"
		"  --json            print one object\n"
		"  --seed N          for random addresses and the wear leveller (default 1)\n"
		"\n"
		"  --rw MODE         read, write, rw, randread, randwrite or randrw\n"
		"  --bs SIZE         of each request (default 4K)\n"
		"  --threads N       each keeps one request outstanding (default 1)\n"
		"  --rwmixread N     percent of reads in rw and randrw (default 50)\n"
		"  --requests N      how many to run (default: enough for a steady result)\n"
		"  --skew N          N% of random requests go to the first (100 - N)% of the space\n"
		"\n"
		"  --span SIZE|N%    of flash: written at first, and all that is used (default 1G)\n"
		"  --age N           of flash: write N times the span at the workload's addresses\n"
		"                    first, so that the collector is at work\n"
		"\n"
		"  --trace FILE      a fio iolog, blkparse text or CSV; - is standard input\n"
		"  --depth N         ignore its times, and keep N requests outstanding\n"
		"  --time-unit UNIT  of a CSV's times, if its header gives none\n"
		"\n"
		"  --figures DIR     draw the papers' curves as SVG, and compare with their figures\n"
		"\n"
		"Examples:\n"
		"  moneta sim --profile moneta --rw randrw --bs 4K --threads 16\n"
		"  blkparse -i sda | moneta sim --set write_latency=10us --trace -\n",
	.main = sim_main,
};
