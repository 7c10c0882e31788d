// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "directory.h"

static struct path prefix_of(const struct directory *directory, size_t length)
{
	return path_format("%.*s", (int)length, directory->path.text);
}

static int make_prefix(struct directory *directory, size_t length)
{
	struct path prefix = prefix_of(directory, length);
	struct stat st;

	if (!stat(prefix.text, &st))
		return S_ISDIR(st.st_mode) ? 0 : -ENOTDIR;
	if (mkdir(prefix.text, 0755))
		return -errno;
	directory->made[length] = true;
	return 0;
}

int directory_make(struct directory *directory, const char *path)
{
	size_t length = strlen(path);
	int err = 0;

	*directory = (struct directory){ .path = path_format("%s", path) };
	if (!directory->path.text[0])
		return length ? -ENAMETOOLONG : -ENOENT;
	for (size_t i = 1; i <= length && !err; i++)
		if (path[i] == '/' || i == length)
			err = make_prefix(directory, i);
	if (err)
		directory_undo(directory);
	return err;
}

void directory_undo(struct directory *directory)
{
	for (size_t i = strlen(directory->path.text); i > 0; i--) {
		if (directory->made[i])
			rmdir(prefix_of(directory, i).text);
		directory->made[i] = false;
	}
}
