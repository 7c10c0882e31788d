// SPDX-License-Identifier: MIT
/* DFS through an idmapped mount, on which root's files are TEST_USER's, and root has no id. */

#include <sched.h>
#include <signal.h>

#include "support/dfs.h"

static void stop_in_a_namespace(void *unused __attribute__((unused)))
{
	must(unshare(CLONE_NEWUSER));
	must(raise(SIGSTOP));
}

static void map_root(pid_t pid, const char *name, unsigned int id)
{
	char path[64], map[32];

	snprintf(path, sizeof(path), "/proc/%d/%s", pid, name);
	snprintf(map, sizeof(map), "0 %u 1", id);
	write_text(path, map);
}

/* Returns the current directory, as seen through such a mount. */
static int open_mapped(void)
{
	struct mount_attr attributes = { .attr_set = MOUNT_ATTR_IDMAP };
	int tree = must(open_tree(AT_FDCWD, ".", OPEN_TREE_CLONE)), namespace;
	pid_t pid = spawn(stop_in_a_namespace, NULL);
	char path[64];

	must(waitpid(pid, NULL, WUNTRACED));
	map_root(pid, "uid_map", TEST_USER);
	map_root(pid, "gid_map", TEST_GROUP);
	snprintf(path, sizeof(path), "/proc/%d/ns/user", pid);
	namespace = must(open(path, O_RDONLY));
	attributes.userns_fd = namespace;
	must(mount_setattr(tree, "", AT_EMPTY_PATH, &attributes, sizeof(attributes)));
	must(close(namespace) | kill(pid, SIGCONT));
	spawn_wait(pid);
	return tree;
}

static void make_two_files(void *tree)
{
	must(mknodat(*(int *)tree, "a", S_IFREG | 0600, 0));
	must(mknodat(*(int *)tree, "b", S_IFREG | 0600, 0));
}

TEST(owners_are_stored_unmapped_and_who_has_no_id_makes_no_file)
{
	struct stat status;
	int tree;

	if (access("/proc/self/ns/user", F_OK))
		skip();
	tree = open_mapped();
	run_as_user(TEST_USER, make_two_files, &tree);
	must(fstatat(tree, "a", &status, 0));
	assert_true(status.st_uid == TEST_USER && status.st_gid == TEST_GROUP);
	assert_errno(renameat2(tree, "a", tree, "b", RENAME_WHITEOUT), EOVERFLOW);
	assert_errno(openat(tree, ".", O_TMPFILE | O_RDWR, 0600), EOVERFLOW);
	close(tree);

	remount();
	status = status_of("a");
	assert_true(S_ISREG(status.st_mode) && !status.st_uid && !status.st_gid);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(owners_are_stored_unmapped_and_who_has_no_id_makes_no_file),
	};

	return run_on_dfs(tests);
}
