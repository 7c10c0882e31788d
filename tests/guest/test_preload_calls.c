// SPDX-License-Identifier: MIT
/* The preload library bypasses every spelling of a call, wherever the descriptor came from. */

#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "support/spellings.h"
#include "support/warm.h"

static void check_spelling(struct warm *w, const struct spelling *spelling, size_t offset)
{
	bool write = spelling->form & SPELT_WRITE, vectored = spelling->form & SPELT_VECTOR;
	unsigned char read[100] = { 0 };
	unsigned char *bytes = write ? sample_change(&w->file, &w->rng, offset, 100) : read;
	const struct iovec vector[] = { { bytes, 30 }, { NULL, 0 }, { bytes + 30, 70 } };

	printf("%s\n", spelling->name);
	must(lseek(w->fd, spelling->form & SPELT_OFFSET ? 7 : offset, SEEK_SET));
	assert_counts(write ? "stats/bytes_written" : "stats/bytes_read", 100,
		      assert_int_equal(spelling_call(spelling, w->fd,
						     vectored ? (void *)vector : bytes,
						     vectored ? 3 : 100, offset, 0),
				       100));
	assert_bytes(bytes, w->file.bytes + offset, 100);
	assert_int_equal(kernel_position(w->fd), spelling->form & SPELT_OFFSET ? 7 : offset + 100);
}

WARM_TEST(every_spelling_of_read_and_write_bypasses, BLOCK)
{
	for (size_t i = 0; i < ARRAY_SIZE(spellings); i++)
		check_spelling(w, &spellings[i], 150 * i);
}

ssize_t __read_chk(int fd, void *buffer, size_t length, size_t size);

static void overflow(void *warm)
{
	char bytes[16];

	__read_chk(((struct warm *)warm)->fd, bytes, 9, 8);
}

WARM_TEST(a_fortified_read_still_catches_an_overflow, BLOCK)
{
	int status;

	must(waitpid(spawn(overflow, w), &status, 0));
	assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
	assert_int_equal(kernel_position(w->fd), 0);
}

/* Lets the library learn that the lowest free number is no Moneta file. */
static int use_other_file(void)
{
	int fd = must(open("/dev/null", O_RDONLY));
	char byte;

	must(read(fd, &byte, 1));
	return fd;
}

/* Leaves it believing that of a number which is free again. */
static int mislead(void)
{
	int fd = use_other_file();
	long result = SYS_close;

	__asm__ volatile("syscall" : "+a"(result) : "D"(fd) : "rcx", "r11", "memory");
	assert_int_equal(result, 0);
	return fd;
}

#define check_source(w, expression)               \
	do {                                      \
		int fd = mislead();               \
                                                  \
		printf("%s\n", #expression);      \
		assert_int_equal(expression, fd); \
		warm_check(w, fd);                \
		close(fd);                        \
	} while (0)

int __open_2(const char *path, int flags);
int __open64_2(const char *path, int flags);
int __openat_2(int directory, const char *path, int flags);
int __openat64_2(int directory, const char *path, int flags);

WARM_TEST(descriptors_from_every_spelling_of_open_bypass, BLOCK)
{
	check_source(w, open("file", O_RDWR));
	check_source(w, open64("file", O_RDWR));
	check_source(w, openat(AT_FDCWD, "file", O_RDWR));
	check_source(w, openat64(AT_FDCWD, "file", O_RDWR));
	check_source(w, __open_2("file", O_RDWR));
	check_source(w, __open64_2("file", O_RDWR));
	check_source(w, __openat_2(AT_FDCWD, "file", O_RDWR));
	check_source(w, __openat64_2(AT_FDCWD, "file", O_RDWR));
}

WARM_TEST(descriptors_from_dup_and_fcntl_bypass, BLOCK)
{
	check_source(w, dup(w->fd));
	check_source(w, dup2(w->fd, fd));
	check_source(w, dup3(w->fd, fd, O_CLOEXEC));
	check_source(w, fcntl(w->fd, F_DUPFD, 0));
	check_source(w, fcntl64(w->fd, F_DUPFD_CLOEXEC, 0));
}

WARM_TEST(descriptors_from_creat_bypass, BLOCK)
{
	int fd = mislead();

	assert_int_equal(creat("file", 0666), fd);
	assert_int_equal(write(fd, w->file.bytes, BLOCK), BLOCK);
	uncache(fd);
	/* What was just appended is left to the kernel for a few calls. */
	for (int i = 0; i < 16; i++)
		must(pwrite(fd, w->file.bytes, 1, 0));
	bypassed_pwrite(&w->file, &w->rng, fd, 100, 100);
}

static int through_socket(const int sockets[2], int fd)
{
	char byte = 0, control[CMSG_SPACE(sizeof(fd))] __attribute__((aligned(8))) = { 0 };
	struct msghdr message = { .msg_iov = &(struct iovec){ &byte, 1 },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	struct cmsghdr *header = (struct cmsghdr *)control;

	*header = (struct cmsghdr){ CMSG_LEN(sizeof(fd)), SOL_SOCKET, SCM_RIGHTS };
	memcpy(CMSG_DATA(header), &fd, sizeof(fd));
	must(sendmsg(sockets[0], &message, 0));
	must(recvmsg(sockets[1], &message, 0));
	memcpy(&fd, CMSG_DATA(header), sizeof(fd));
	return fd;
}

WARM_TEST(a_descriptor_from_a_socket_bypasses, BLOCK)
{
	int sockets[2];

	must(socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets));
	close(use_other_file());
	warm_check(w, through_socket(sockets, w->fd));
}

WARM_TEST(descriptors_from_stdio_and_raw_system_calls_bypass, BLOCK)
{
	FILE *stream;

	must(syscall(SYS_close, use_other_file()));
	warm_check(w, must(syscall(SYS_openat, AT_FDCWD, "file", O_RDWR)));
	close(use_other_file());
	stream = fopen("file", "r+");
	require(stream, "fopen: %s", strerror(errno));
	warm_check(w, fileno(stream));
	fclose(stream);
}

WARM_TEST(descriptors_above_65536_bypass, BLOCK)
{
	static const int numbers[] = { 65535, 65536, 65537, 200000 };

	must(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1 << 18, 1 << 18 }));
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		warm_check(w, must(dup2(w->fd, numbers[i])));
	must(close_range(65536, ~0U, 0));
	assert_errno(pwrite(200000, "x", 1, 0), EBADF);
}

WARM_TEST(a_file_of_many_extents_bypasses, BLOCK)
{
	struct sample file = sample_create_fragmented(&w->rng, "fragmented", 400, BLOCK);
	int fd = sample_open(&file, O_RDWR);

	bypassed_pread(&file, fd, file.size, 0);
	bypassed_pwrite(&file, &w->rng, fd, file.size - 2, 1);
	sample_verify(&file);
}

WARM_TEST(descriptor_numbers_are_the_kernels, BLOCK)
{
	int next = must(dup(w->fd));

	/* A channel and a ring are in use by now, and neither has a number. */
	assert_int_equal(next, w->fd + 1);
	for (int fd = next + 1; fd < 1024; fd++)
		assert_errno(fcntl(fd, F_GETFD), EBADF);
}

WARM_TEST(dup2_over_every_number_is_harmless, BLOCK)
{
	int null = must(open("/dev/null", O_RDWR));

	for (int fd = 3; fd < 1000; fd++)
		if (fd != w->fd)
			must(dup2(null, fd));
	warm_check(w, w->fd);
	must(dup2(null, w->fd));
	assert_counts("stats/bytes_written", 0, assert_int_equal(pwrite(w->fd, "x", 1, 0), 1));
}

WARM_TEST(closing_every_number_is_harmless, BLOCK)
{
	for (int way = 0; way < 3; way++) {
		if (way == 0)
			must(close_range(3, ~0U, 0));
		else if (way == 1)
			closefrom(3);
		else
			must(syscall(SYS_close_range, 3, ~0U, 0));
		assert_errno(pwrite(w->fd, "x", 1, 0), EBADF);
		w->fd = sample_open(&w->file, O_RDWR);
		assert_int_equal(w->fd, 3);
		warm_check(w, w->fd);
	}
}

WARM_TEST(a_bad_iovec_pointer_gives_efault, BLOCK)
{
	char *pages = mmap(NULL, 2 * BLOCK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			   0);
	struct iovec *volatile last = (struct iovec *)(pages + BLOCK) - 1, *volatile none = NULL;

	must(mprotect(pages + BLOCK, BLOCK, PROT_NONE));
	*last = (struct iovec){ pages, 10 };
	assert_errno(readv(w->fd, none, 1), EFAULT);
	assert_errno(writev(w->fd, last + 1, 1), EFAULT);
	assert_errno(pwritev(w->fd, last, 2, 0), EFAULT);
	assert_errno(writev(w->fd, &(struct iovec){ pages + BLOCK, 10 }, 1), EFAULT);
	assert_counts("stats/bytes_read", 10, assert_int_equal(readv(w->fd, last, 1), 10));
	assert_bytes(pages, w->file.bytes, 10);
}

/* The kernel judges the whole buffer, even if the file would fill only a valid part of it. */
WARM_TEST(a_buffer_that_leaves_user_space_gives_efault, BLOCK)
{
	struct sample file = sample_create_fragmented(&w->rng, "fragmented", 2, BLOCK);
	int fd = sample_open(&file, O_RDWR);
	unsigned char *bytes = zalloc(file.size);
	const struct iovec vector[] = { { bytes, file.size }, { (void *)-BLOCK, 1 } };

	bypassed_pread(&file, fd, file.size, 0);
	assert_errno(preadv(fd, vector, 2, 0), EFAULT);
	free(bytes);
}

WARM_TEST(stdio_sees_and_is_seen, BLOCK)
{
	FILE *stream = fopen("file", "r+");
	unsigned char bytes[2000];

	require(stream, "fopen: %s", strerror(errno));
	warm_check(w, w->fd);
	assert_int_equal(fread(bytes, 1, sizeof(bytes), stream), sizeof(bytes));
	assert_bytes(bytes, w->file.bytes, sizeof(bytes));
	must(fseek(stream, 950, SEEK_SET));
	assert_int_equal(fwrite(sample_change(&w->file, &w->rng, 950, 99), 1, 99, stream), 99);
	must(fflush(stream));
	bypassed_pread(&w->file, w->fd, BLOCK, 0);
	fclose(stream);
}

WARM_TEST(a_mapping_sees_and_is_seen, BLOCK)
{
	unsigned char *map;

	warm_check(w, w->fd);
	map = mmap(NULL, BLOCK, PROT_READ | PROT_WRITE, MAP_SHARED, w->fd, 0);
	assert_true(map != MAP_FAILED);
	assert_bytes(map, w->file.bytes, BLOCK);
	memcpy(map, sample_change(&w->file, &w->rng, 0, 100), 100);
	checked_pread(&w->file, w->fd, BLOCK, 0);
	assert_int_equal(pwrite(w->fd, sample_change(&w->file, &w->rng, 50, 100), 100, 50), 100);
	assert_bytes(map, w->file.bytes, BLOCK);
}

WARM_TEST(sendfile_and_copy_file_range_share_data_and_position, BLOCK)
{
	struct sample copy = sample_create(&w->rng, "copy", BLOCK);
	int fd = sample_open(&copy, O_RDWR);

	warm_check(w, w->fd);
	bypassed_pread(&copy, fd, BLOCK, 0);
	assert_int_equal(sendfile(fd, w->fd, NULL, 1100), 1100);
	assert_int_equal(copy_file_range(w->fd, NULL, fd, NULL, 900, 0), 900);
	memcpy(copy.bytes, w->file.bytes, 2000);
	assert_int_equal(write(fd, sample_change(&copy, &w->rng, 2000, 10), 10), 10);
	checked_pread(&copy, fd, BLOCK, 0);
	sample_verify(&copy);
}

WARM_TEST(o_direct_bypasses_and_keeps_its_alignment_rules, BLOCK)
{
	int fd = sample_open(&w->file, O_RDWR | O_DIRECT);
	static unsigned char bytes[BLOCK] __attribute__((aligned(BLOCK)));

	bypassed_pwrite(&w->file, &w->rng, fd, 1024, 512);
	assert_counts("stats/bytes_read", BLOCK, assert_int_equal(read(fd, bytes, BLOCK), BLOCK));
	assert_bytes(bytes, w->file.bytes, BLOCK);
	assert_errno(pread(fd, bytes, 100, 0), EINVAL);
	assert_errno(pread(fd, bytes + 1, 512, 0), EINVAL);
	assert_errno(pwrite(fd, bytes, 512, 1), EINVAL);
}

WARM_TEST(o_sync_and_o_dsync_bypass, BLOCK)
{
	warm_check(w, sample_open(&w->file, O_RDWR | O_SYNC));
	warm_check(w, sample_open(&w->file, O_RDWR | O_DSYNC));
}

WARM_TEST(o_append_may_come_and_go_through_another_descriptor, BLOCK)
{
	int other = must(dup(w->fd));
	uint64_t written;

	must(fcntl(other, F_SETFL, O_APPEND));
	assert_int_equal(write(w->fd, "end", 3), 3);
	assert_int_equal(kernel_position(w->fd), BLOCK + 3);
	assert_int_equal(write(other, "end", 3), 3);
	must(ftruncate(w->fd, BLOCK));
	must(fcntl(w->fd, F_SETFL, 0));
	written = counter("stats/bytes_written");
	for (int i = 0; i < 1000; i++)
		assert_int_equal(pwrite(other, sample_change(&w->file, &w->rng, i, 1), 1, i), 1);
	assert_true(counter("stats/bytes_written") > written);
}

int main(int argc __attribute__((unused)), char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_spelling_of_read_and_write_bypasses),
		cmocka_unit_test(a_fortified_read_still_catches_an_overflow),
		cmocka_unit_test(descriptors_from_every_spelling_of_open_bypass),
		cmocka_unit_test(descriptors_from_dup_and_fcntl_bypass),
		cmocka_unit_test(descriptors_from_creat_bypass),
		cmocka_unit_test(a_descriptor_from_a_socket_bypasses),
		cmocka_unit_test(descriptors_from_stdio_and_raw_system_calls_bypass),
		cmocka_unit_test(descriptors_above_65536_bypass),
		cmocka_unit_test(a_file_of_many_extents_bypasses),
		cmocka_unit_test(descriptor_numbers_are_the_kernels),
		cmocka_unit_test(dup2_over_every_number_is_harmless),
		cmocka_unit_test(closing_every_number_is_harmless),
		cmocka_unit_test(a_bad_iovec_pointer_gives_efault),
		cmocka_unit_test(a_buffer_that_leaves_user_space_gives_efault),
		cmocka_unit_test(stdio_sees_and_is_seen),
		cmocka_unit_test(a_mapping_sees_and_is_seen),
		cmocka_unit_test(sendfile_and_copy_file_range_share_data_and_position),
		cmocka_unit_test(o_direct_bypasses_and_keeps_its_alignment_rules),
		cmocka_unit_test(o_sync_and_o_dsync_bypass),
		cmocka_unit_test(o_append_may_come_and_go_through_another_descriptor),
	};

	restart_preloaded(argv);
	return run_on_each_file_system(tests);
}
