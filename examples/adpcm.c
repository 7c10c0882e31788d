// SPDX-License-Identifier: MIT
/*
 * adpcm INPUT OUTPUT: decodes headerless mono IMA ADPCM, high nibble first, to
 * 16-bit samples. Three buffers take turns: one is decoded while the next is
 * read and the last is written. All three lie in the channel's DMA buffer, and
 * a block is decoded where it landed, so the program copies nothing.
 */

#include <sys/param.h>

#include "example.h"

#define BUFFERS	    3
#define GROWTH	    4 /* a byte becomes two samples */
#define INPUT_TAGS  4
#define BUFFER_TAGS (GROWTH * INPUT_TAGS)
#define BLOCK_BYTES ((int64_t)INPUT_TAGS * MONETA_SLICE_SIZE)

struct decoder {
	int sample;
	int step; /* index into steps[] */
};

/* The input goes into the last quarter, so that the output never overtakes it. */
struct buffer {
	void *input, *output;
	struct moneta_aio *aio; /* the read or write in flight, or NULL */
	unsigned int length;	/* of that */
};

/* The two tables of the IMA standard. */
static const int step_changes[] = { -1, -1, -1, -1, 2, 4, 6, 8 };
static const int steps[] = {
	7,     8,     9,     10,    11,	   12,	  13,	 14,	16,    17,    19,    21,    23,
	25,    28,    31,    34,    37,	   41,	  45,	 50,	55,    60,    66,    73,    80,
	88,    97,    107,   118,   130,   143,	  157,	 173,	190,   209,   230,   253,   279,
	307,   337,   371,   408,   449,   494,	  544,	 598,	658,   724,   796,   876,   963,
	1060,  1166,  1282,  1411,  1552,  1707,  1878,	 2066,	2272,  2499,  2749,  3024,  3327,
	3660,  4026,  4428,  4871,  5358,  5894,  6484,	 7132,	7845,  8630,  9493,  10442, 11487,
	12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086, 29794, 32767,
};

#define LAST_STEP ((int)(sizeof(steps) / sizeof(steps[0])) - 1)

static struct buffer buffers[BUFFERS];
static struct moneta_queue *queue;
static struct files files;

static int clamp(int value, int low, int high)
{
	return MIN(MAX(value, low), high);
}

static int16_t decode_nibble(struct decoder *decoder, unsigned int code)
{
	int step = steps[decoder->step];
	int change = step / 8 + (code & 1 ? step / 4 : 0) + (code & 2 ? step / 2 : 0) +
		     (code & 4 ? step : 0);

	decoder->sample = clamp(decoder->sample + (code & 8 ? -change : change), INT16_MIN,
				INT16_MAX);
	decoder->step = clamp(decoder->step + step_changes[code & 7], 0, LAST_STEP);
	return (int16_t)decoder->sample;
}

static void decode(struct decoder *decoder, const uint8_t *input, int16_t *output, size_t length)
{
	while (length--) {
		unsigned int codes = *input++;

		*output++ = decode_nibble(decoder, codes >> 4);
		*output++ = decode_nibble(decoder, codes & 15);
	}
}

static void finish(struct buffer *buffer, const char *what)
{
	if (buffer->aio)
		check_length(moneta_aio_wait(buffer->aio), buffer->length, what);
	buffer->aio = NULL;
}

static void start_read(int64_t block)
{
	struct buffer *buffer = &buffers[block % BUFFERS];
	int64_t offset = block * BLOCK_BYTES;

	if (offset >= files.size)
		return;
	finish(buffer, "write");
	buffer->length = MIN(BLOCK_BYTES, files.size - offset);
	check(moneta_pread_async(queue, files.in, buffer->input, buffer->length, offset,
				 &buffer->aio),
	      "read");
}

static void decode_and_start_write(struct decoder *decoder, int64_t block)
{
	struct buffer *buffer = &buffers[block % BUFFERS];

	finish(buffer, "read");
	decode(decoder, buffer->input, buffer->output, buffer->length);
	buffer->length *= GROWTH;
	check(moneta_pwrite_async(queue, files.out, buffer->output, buffer->length,
				  block * BLOCK_BYTES * GROWTH, &buffer->aio),
	      "write");
}

int main(int argc, char **argv)
{
	struct decoder decoder = { 0 };

	if (argc != 3)
		errx(2, "usage: adpcm INPUT OUTPUT");
	files = files_open(argv[1], argv[2], GROWTH);
	if (!files.channel)
		errx(1, "%s: no channel; is it on a Moneta device?", argv[1]);
	check(moneta_queue_open(&queue), "queue");
	for (unsigned int i = 0; i < BUFFERS; i++) {
		unsigned int first = i * BUFFER_TAGS, last = first + BUFFER_TAGS - INPUT_TAGS;

		check(moneta_channel_buffer(files.channel, first, &buffers[i].output),
		      "DMA buffer");
		check(moneta_channel_buffer(files.channel, last, &buffers[i].input), "DMA buffer");
	}

	start_read(0);
	for (int64_t block = 0; block * BLOCK_BYTES < files.size; block++) {
		start_read(block + 1);
		decode_and_start_write(&decoder, block);
	}
	for (int i = 0; i < BUFFERS; i++)
		finish(&buffers[i], "write");
	moneta_queue_close(queue);
	files_close(&files);
	return 0;
}
