// SPDX-License-Identifier: MIT
#include "tests/guest/support/testing.h"

#undef fail /* cmocka's; the tool has its own */

#include "tools/moneta/file.c"
#include "tools/moneta/message.c"
#include "tools/moneta/names.c"
#include "tools/moneta/progress.c"
#include "tools/moneta/report.c"
#include "tools/moneta/text.c"

/* Starts a report whose output needs no name, and can be read from *fd. */
static void start(struct report *report, int *fd)
{
	*fd = memfd_create("report", 0);
	if (report_start(report, path_format("/proc/self/fd/%d", *fd).text))
		abort();
}

static void assert_finishes_with(struct report *report, int fd, const char *expected)
{
	char text[256];

	assert_int_equal(report_finish(report), 0);
	assert_int_equal(file_read(path_format("/proc/self/fd/%d", fd).text, text, sizeof(text)),
			 0);
	assert_string_equal(text, expected);
	assert_false(file_exists(report->directory.text));
	close(fd);
}

/* What the preload library does. */
static void count(int shard, uint64_t bypassed, enum moneta_reason reason, uint64_t kernel)
{
	const char *path = getenv(MONETA_REPORT_ENV);
	int fd = open(path ? path : "", O_RDWR);
	struct moneta_report *counters = mmap(NULL, sizeof(*counters), PROT_READ | PROT_WRITE,
					      MAP_SHARED, fd, 0);

	assert_ptr_not_equal(counters, MAP_FAILED);
	counters->shards[shard].bypassed += bypassed;
	counters->shards[shard].kernel[reason] += kernel;
	munmap(counters, sizeof(*counters));
	close(fd);
}

TEST(all_shards_are_summed)
{
	struct report report;
	int fd;

	start(&report, &fd);
	count(0, 5, MONETA_REASON_CACHED, 1);
	count(1, 0, MONETA_REASON_HOLE, 4);
	count(MONETA_REPORT_SHARDS - 1, 6, MONETA_REASON_CACHED, 2);
	assert_finishes_with(&report, fd,
			     "{ \"bypassed\": 11, \"kernel\": 7, "
			     "\"reasons\": { \"cached\": 3, \"hole\": 4 } }");
}

TEST(counters_can_be_opened_but_not_listed)
{
	struct report report;
	struct stat st;
	int fd;

	start(&report, &fd);
	assert_int_equal(stat(report.directory.text, &st), 0);
	assert_int_equal(st.st_mode & 07777, 0711);
	assert_int_equal(stat(report.counters.text, &st), 0);
	assert_int_equal(st.st_mode & 07777, 0666);
	assert_finishes_with(&report, fd, "{ \"bypassed\": 0, \"kernel\": 0, \"reasons\": { } }");
}

TEST(an_inner_report_counts_in_the_outer)
{
	struct report outer, inner;
	int outer_fd, inner_fd;

	start(&outer, &outer_fd);
	count(0, 1, MONETA_REASON_HOLE, 0);
	start(&inner, &inner_fd);
	count(0, 2, MONETA_REASON_HOLE, 3);
	assert_finishes_with(&inner, inner_fd,
			     "{ \"bypassed\": 2, \"kernel\": 3, \"reasons\": { \"hole\": 3 } }");
	assert_finishes_with(&outer, outer_fd,
			     "{ \"bypassed\": 3, \"kernel\": 3, \"reasons\": { \"hole\": 3 } }");
}

TEST(truncated_counters_give_no_report)
{
	struct report report;
	int fd;

	start(&report, &fd);
	assert_int_equal(truncate(report.counters.text, 1), 0);
	assert_int_equal(report_finish(&report), -ENODATA);
	assert_int_equal(lseek(fd, 0, SEEK_END), 0);
	assert_false(file_exists(report.directory.text));
	close(fd);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(all_shards_are_summed),
		cmocka_unit_test(counters_can_be_opened_but_not_listed),
		cmocka_unit_test(an_inner_report_counts_in_the_outer),
		cmocka_unit_test(truncated_counters_give_no_report),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
