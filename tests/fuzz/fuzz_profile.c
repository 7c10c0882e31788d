// SPDX-License-Identifier: MIT
/* Any bytes give a profile whose values are all in range, or exactly one message. */

#include "input_file.h"

/* The tests run from anywhere, and the build's own profiles are not beside this program. */
#define path_of_profiles mock_path_of_profiles
#include "tools/moneta/fields.c"
#include "tools/moneta/keys.c"
#include "tools/moneta/profile.c"
#include "tools/moneta/quantity.c"
#include "tools/moneta/reader.c"

struct path path_of_profiles(void)
{
	return path_format("%s/profiles", getenv("MONETA_ROOT") ?: ".");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct devsim_params params;
	int err;

	memset(&params, 0xff, sizeof(params));
	err = profile_load(&params, input_file(data, size));
	assert(messages == (err < 0));
	for (int key = 0; key < DEVSIM_KEYS && !err; key++)
		assert(params.values[key] >= devsim_keys[key].min &&
		       params.values[key] <= devsim_keys[key].max);
	return 0;
}
