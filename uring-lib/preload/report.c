// SPDX-License-Identifier: MIT

#include "report.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

struct moneta_report *report;

static __thread struct moneta_report_shard *shard __attribute__((tls_model("initial-exec")));

/* The counters are in the file at once, so a process that is killed loses none. */
__attribute__((constructor)) static void report_init(void)
{
	const char *path = secure_getenv(MONETA_REPORT_ENV);
	struct stat status = { 0 };
	long fd = path ? sys(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOFOLLOW) : -1;

	if (fd < 0)
		return;
	if (!sys_fstat(fd, &status) && status.st_size == sizeof(*report))
		report = map_pages(NULL, sizeof(*report), PROT_READ | PROT_WRITE, MAP_SHARED,
				   (int)fd, 0);
	sys(SYS_close, fd);
}

void report_add(int refusal)
{
	if (!shard)
		shard = &report->shards[__atomic_fetch_add(&report->shards_taken, 1,
							   __ATOMIC_RELAXED) %
					MONETA_REPORT_SHARDS];
	__atomic_add_fetch(refusal ? &shard->kernel[moneta_reason_of(-refusal)] : &shard->bypassed,
			   1, __ATOMIC_RELAXED);
}
