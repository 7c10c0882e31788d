// SPDX-License-Identifier: MIT
/* `moneta sim`: sets up the array or the flash, and does the job. */
#include <stdlib.h>
#include <sys/mman.h>

#include "command.h"
#include "devsim/flash_sim.h"
#include "keys.h"
#include "message.h"
#include "outcome.h"
#include "papers.h"
#include "profile.h"
#include "simulate.h"
#include "size.h"

#define DEFAULT_PROFILE "moneta-d"
/* Of flash, unless that is more than half of it. */
#define DEFAULT_SPAN (1ULL << 30)

/* `flash` is the simulation's engine, if it has one. */
static int run_workload(const struct simulate_request *request, struct devsim_sim *sim,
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

static int simulate_flash(const struct simulate_request *request,
			  const struct devsim_params *params, struct devsim_sim *sim)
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

static int simulate_array(const struct simulate_request *request,
			  const struct devsim_params *params, struct devsim_sim *sim)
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

static int do_job(const struct simulate_request *request)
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
	struct simulate_request request;

	simulate_parse(argc, argv, &request);
	return do_job(&request) ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command sim_command = {
	.name = "sim",
	.summary = "simulate a workload or a trace on a profile",
	.help = "Usage: moneta sim [--profile NAME|FILE] [--set KEY=VALUE]... [--json]\n"
		"                  (--rw MODE [--bs SIZE] [--threads N] | --trace FILE |\n"
		"                   --figures DIR | --show)\n"
		"\n"
		"Run the device's model in simulated time. It needs no root and no module, and\n"
		"the same arguments give the same result.\n"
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
		"  --skew N          N% of random requests go to the first (100 - N)% of the\n"
		"                    space\n"
		"\n"
		"  --span SIZE|N%    of flash: written at first, and all that is used\n"
		"                    (default 1G)\n"
		"  --age N           of flash: write N times the span at the workload's addresses\n"
		"                    first, so that the collector is at work\n"
		"\n"
		"  --trace FILE      a fio iolog, blkparse text or CSV; - is standard input\n"
		"  --depth N         ignore its times, and keep N requests outstanding\n"
		"  --time-unit UNIT  of a CSV's times, if its header gives none\n"
		"\n"
		"  --figures DIR     draw the papers' curves as SVG, and compare with their\n"
		"                    figures\n"
		"\n"
		"Examples:\n"
		"  moneta sim --profile moneta --rw randrw --bs 4K --threads 16\n"
		"  blkparse -i sda | moneta sim --set write_latency=10us --trace -\n",
	.main = sim_main,
};
