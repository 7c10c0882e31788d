/* SPDX-License-Identifier: MIT */
/* What the examples on libmoneta share: errors, and opening their files. */
#ifndef MONETA_EXAMPLE_H
#define MONETA_EXAMPLE_H

#include <err.h>
#include <fcntl.h>
#include <moneta.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct files {
	struct moneta_channel *channel; /* NULL if the input's device offers none */
	struct moneta_file *in, *out;
	int64_t size; /* of the input */
};

/* For libmoneta and liburing, which return -errno. */
static inline int check(int result, const char *what)
{
	if (result < 0)
		errx(1, "%s: %s", what, strerror(-result));
	return result;
}

static inline void check_length(int result, int64_t length, const char *what)
{
	if (check(result, what) != length)
		errx(1, "%s: moved %d of %lld bytes", what, result, (long long)length);
}

/*
 * Makes the output @growth times as long as the input. It is not emptied first:
 * a channel can overwrite blocks, but only the kernel can fill new ones.
 */
static inline struct files files_open(const char *input, const char *output, int growth)
{
	int in = open(input, O_RDONLY), out;
	struct stat status;
	struct files files;

	if (in < 0 || fstat(in, &status))
		err(1, "%s", input);
	files.size = status.st_size;
	out = open(output, O_WRONLY | O_CREAT, 0666);
	if (out < 0 || ftruncate(out, growth * files.size))
		err(1, "%s", output);

	/* Without a channel, the files work through the kernel. */
	moneta_channel_open(in, &files.channel);
	check(moneta_file_open(files.channel, in, &files.in), input);
	check(moneta_file_open(files.channel, out, &files.out), output);
	return files;
}

static inline void files_close(const struct files *files)
{
	moneta_file_close(files->in);
	moneta_file_close(files->out);
	moneta_channel_close(files->channel);
}

#endif /* MONETA_EXAMPLE_H */
