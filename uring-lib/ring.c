// SPDX-License-Identifier: MIT
/* Setting up and tearing down a thread's ring. */

#include "ring.h"

#include <pthread.h>
#include <string.h>

/* The last of a thread's sixteen, which leaves the program the ones that it would have got. */
#define PREFERRED_INDEX 15

__thread struct thread_ring thread_ring = { .generation = NO_GENERATION };

static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool has_exit_key;

/* The kernel drops the registration as the thread ends, and with it the ring. */
static void on_thread_exit(void *unused)
{
	(void)unused;
	thread_ring.exiting = true;
	if (!ring_is_ours())
		return;
	STORE(thread_ring.generation, NO_GENERATION);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	io_uring_queue_exit(&thread_ring.uring);
}

static void create_exit_key(void)
{
	has_exit_key = !pthread_key_create(&exit_key, on_thread_exit);
}

/* Early, since libc allocates memory to set any key past the 32nd, which a signal handler cannot. */
__attribute__((constructor)) static void ring_init(void)
{
	pthread_once(&exit_key_once, create_exit_key);
}

static int register_with_thread(int fd)
{
	struct io_uring_rsrc_update update = { .offset = PREFERRED_INDEX, .data = (__u64)fd };

	if (io_uring_register(fd, IORING_REGISTER_RING_FDS, &update, 1) == 1)
		return PREFERRED_INDEX;
	update.offset = -1U;
	if (io_uring_register(fd, IORING_REGISTER_RING_FDS, &update, 1) == 1)
		return (int)update.offset;
	return -ENOTCONN;
}

static void reset_sqe(void)
{
	*ring_sqe() = (struct moneta_sqe){ .opcode = IORING_OP_URING_CMD };
}

static int set_up(void)
{
	struct io_uring *uring = &thread_ring.uring;
	int slots[MONETA_MAX_DEVICES];

	if (thread_ring.exiting || process_is_filtered())
		return -ENOTCONN;
	pthread_once(&exit_key_once, create_exit_key);
	if (!has_exit_key || pthread_setspecific(exit_key, &thread_ring))
		return -ENOTCONN;
	if (io_uring_queue_init(1, uring, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN))
		return -ENOTCONN;

	/* Unlike io_uring_register_files(), this never raises RLIMIT_NOFILE behind our back. */
	memset(slots, -1, sizeof(slots));
	thread_ring.index = -ENOTCONN;
	if (!io_uring_ring_dontfork(uring) &&
	    !io_uring_register(uring->ring_fd, IORING_REGISTER_FILES, slots, MONETA_MAX_DEVICES))
		thread_ring.index = register_with_thread(uring->ring_fd);
	if (thread_ring.index < 0) {
		io_uring_queue_exit(uring);
		return -ENOTCONN;
	}

	sys(SYS_close, uring->ring_fd);
	uring->ring_fd = -1;
	memset(thread_ring.serials, 0, sizeof(thread_ring.serials));
	reset_sqe();
	thread_ring.generation = process_generation();
	return 0;
}

static int attach(struct moneta_channel *channel)
{
	uint32_t serial;
	int fd = channel_reveal(channel, &serial);
	int ret;

	if (fd < 0)
		return fd == -EDEADLK || fd == -EDQUOT ? fd : -ENOTCONN;
	io_uring_prep_files_update(thread_ring.uring.sq.sqes, &fd, 1, (int)channel->slot);
	ret = ring_run();
	if (ring_is_ours())
		reset_sqe();
	sys(SYS_close, fd);
	if (ret != 1)
		return -ENOTCONN;
	thread_ring.serials[channel->slot] = serial;
	return 0;
}

int ring_prepare(struct moneta_channel *channel)
{
	bool needs_slot = channel->slot != NO_SLOT;
	int ret = 0;

	if (ring_is_ready(channel) && (!needs_slot || (channel->serial && !LOAD(channel->gone))))
		return 0;
	if (process_is_borrowed())
		return -ENOTCONN;
	if (thread_ring.generation != process_generation())
		ret = set_up();
	return ret ?: needs_slot ? attach(channel) : 0;
}

/* There is no result yet. Either the SQE was not taken, or the command is still running. */
int ring_recover(long submitted)
{
	struct io_uring *uring = &thread_ring.uring;

	if (submitted != 1) {
		io_uring_smp_store_release(uring->sq.ktail, *uring->sq.khead);
		return -ENOTCONN;
	}
	/* The caller's buffer is in use, so not even a signal ends this wait. */
	while (!io_uring_cq_ready(uring))
		ring_enter(0, 1);
	return ring_take_result();
}
