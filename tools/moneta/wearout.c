// SPDX-License-Identifier: MIT
#include <string.h>

#include "command.h"
#include "devsim/flash.h"
#include "message.h"
#include "wearout.h"

static void add_ratio(struct json_object *figures, const char *name, const char *above,
		      const char *below)
{
	double divisor = json_object_get_double(json_object_object_get(figures, below));

	if (divisor > 0)
		output_add_real(figures, name,
				json_object_get_double(json_object_object_get(figures, above)) /
					divisor);
	else
		json_object_object_add(figures, name, NULL);
}

void wearout_add_ratios(struct json_object *figures)
{
	add_ratio(figures, "write_amplification", "programmed_bytes", "written_bytes");
	add_ratio(figures, "mean_erase_count", "total_erase_count", "blocks");
}

bool wearout_is_level(const char *name)
{
	static const struct {
		const char *name;
		bool counts;
	} figures[] = {
#define DEVSIM_X(name, counts) { #name, counts },
		DEVSIM_FLASH_FIGURES(DEVSIM_X)
#undef DEVSIM_X
	};

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		if (strcmp(name, figures[i].name) == 0)
			return !figures[i].counts;
	return false;
}
