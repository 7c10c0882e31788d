// SPDX-License-Identifier: MIT
#include <math.h>

#include "quantity.h"
#include "svg.h"

#define WIDTH	   880
#define HEIGHT	   470
#define LEFT	   70
#define RIGHT	   650
#define TOP	   70
#define BOTTOM	   405
#define LEGEND	   (RIGHT + 25)
#define LEGEND_ROW 24
#define MAX_TICKS  8

/* Okabe and Ito's colours, which the colour-blind can tell apart; dashes show curves that overlap. */
static const struct {
	const char *colour, *dashes;
} pens[PLOT_SERIES] = {
	{ "#0072b2", "none" }, { "#d55e00", "9 4" }, { "#009e73", "2 4" },
	{ "#cc79a7", "none" }, { "#e69f00", "6 6" }, { "#56b4e9", "9 3 2 3" },
};

struct canvas {
	FILE *out;
	const struct plot *plot;
	__u64 tick, top; /* of the vertical axis */
};

static double place_x(const struct canvas *canvas, __u64 x)
{
	const struct devsim_chart *chart = canvas->plot->chart;
	double first = (double)chart->x_first;

	return LEFT +
	       (RIGHT - LEFT) * log2((double)x / first) / log2((double)chart->x_last / first);
}

static double place_y(const struct canvas *canvas, __u64 y)
{
	return BOTTOM - (BOTTOM - TOP) * (double)y / (double)canvas->top;
}

static __u64 highest(const struct curve *curves, unsigned int count)
{
	__u64 most = 0;

	for (unsigned int i = 0; i < count; i++)
		for (unsigned int p = 0; p < curves[i].count; p++)
			most = devsim_max(most, curves[i].points[p].y);
	return most;
}

/* Ticks go 1, 2, 5, 10... */
static void choose_scale(struct canvas *canvas)
{
	const struct plot *plot = canvas->plot;
	__u64 most = devsim_max(highest(plot->simulated, plot->series),
				highest(plot->published, plot->series));

	most = devsim_max(most, highest(plot->relative, plot->series));
	canvas->tick = 1;
	for (int step = 0; most / canvas->tick >= MAX_TICKS; step++)
		canvas->tick = step % 3 == 1 ? canvas->tick / 2 * 5 : canvas->tick * 2;
	canvas->top = (most / canvas->tick + 1) * canvas->tick;
}

/* A profile's name is a path, which may hold any bytes. */
static void put_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
	fprintf(out, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
	for (; *text; text++) {
		if (*text == '<' || *text == '>' || *text == '&')
			fprintf(out, "&#%d;", *text);
		else
			fputc(*text >= ' ' && *text <= '~' ? *text : '?', out);
	}
	fputs("</text>\n", out);
}

static void put_rule(FILE *out, double x1, double y1, double x2, double y2, const char *colour)
{
	fprintf(out, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x1, y1, x2, y2, colour);
}

static void draw_y_axis(const struct canvas *canvas)
{
	for (__u64 y = 0; y <= canvas->top; y += canvas->tick) {
		double at = place_y(canvas, y);
		char label[32];

		snprintf(label, sizeof(label), "%g", (double)y / 1000);
		put_rule(canvas->out, LEFT, at, RIGHT, at, y ? "#ddd" : "#444");
		put_text(canvas->out, LEFT - 8, at + 4, "text-anchor='end'", label);
	}
	put_text(canvas->out, -(TOP + BOTTOM) / 2.0, 20,
		 "text-anchor='middle' transform='rotate(-90)'", "Bandwidth (MB/s)");
}

/* Sizes are marked at every other point, and times at the powers of ten. */
static void draw_x_axis(const struct canvas *canvas)
{
	const struct devsim_chart *chart = canvas->plot->chart;
	bool sizes = chart->axis == DEVSIM_AXIS_BLOCK_SIZE;

	for (__u64 x = 1; x <= chart->x_last; x *= sizes ? 4 : 10) {
		double at = place_x(canvas, x);

		if (x < chart->x_first)
			continue;
		put_rule(canvas->out, at, TOP, at, BOTTOM, "#ddd");
		put_text(canvas->out, at, BOTTOM + 20, "text-anchor='middle'",
			 quantity_format(sizes ? DEVSIM_SIZE : DEVSIM_TIME, x).text);
	}
	put_text(canvas->out, (LEFT + RIGHT) / 2.0, BOTTOM + 48, "text-anchor='middle'",
		 sizes ? "Request size" : "Latency of the array");
}

static void open_line(FILE *out, unsigned int series)
{
	fprintf(out,
		"<polyline fill='none' stroke='%s' stroke-width='2.5' stroke-dasharray='%s' points='",
		pens[series].colour, pens[series].dashes);
}

static void put_dot(FILE *out, double x, double y, const char *colour)
{
	fprintf(out, "<circle cx='%.1f' cy='%.1f' r='5' fill='%s' stroke='#000'/>\n", x, y, colour);
}

static void put_diamond(FILE *out, double x, double y, const char *colour)
{
	fprintf(out, "<path d='M%.1f %.1fl7 7 -7 7 -7 -7z' fill='%s' stroke='#000'/>\n", x, y - 7,
		colour);
}

static void draw_curve(const struct canvas *canvas, unsigned int series)
{
	const struct curve *curve = &canvas->plot->simulated[series];

	open_line(canvas->out, series);
	for (unsigned int i = 0; i < curve->count; i++)
		fprintf(canvas->out, "%s%.1f,%.1f", i ? " " : "",
			place_x(canvas, curve->points[i].x), place_y(canvas, curve->points[i].y));
	fputs("'/>\n", canvas->out);
}

static void draw_marks(const struct canvas *canvas, const struct curve *curves,
		       void (*put)(FILE *out, double x, double y, const char *colour))
{
	for (unsigned int series = 0; series < canvas->plot->series; series++)
		for (unsigned int i = 0; i < curves[series].count; i++)
			put(canvas->out, place_x(canvas, curves[series].points[i].x),
			    place_y(canvas, curves[series].points[i].y), pens[series].colour);
}

static void draw_legend(FILE *out, const struct plot *plot)
{
	int y = TOP + 6;

	for (unsigned int i = 0; i < plot->series; i++, y += LEGEND_ROW) {
		open_line(out, i);
		fprintf(out, "%d,%d %d,%d'/>\n", LEGEND, y, LEGEND + 30, y);
		put_text(out, LEGEND + 38, y + 4, "", plot->chart->series[i].label);
	}
	if (highest(plot->published, plot->series)) {
		put_dot(out, LEGEND + 15, y, "#fff");
		put_text(out, LEGEND + 38, y + 4, "", "published value");
		y += LEGEND_ROW;
	}
	if (highest(plot->relative, plot->series)) {
		put_diamond(out, LEGEND + 15, y, "#fff");
		put_text(out, LEGEND + 38, y + 4, "", "published ratio, times");
		put_text(out, LEGEND + 38, y + 20, "", "the simulated baseline");
	}
}

static void draw_titles(FILE *out, const struct plot *plot)
{
	char note[160];

	snprintf(note, sizeof(note),
		 "Lines are simulated with the profile %.60s; marks are from the paper.",
		 plot->profile);
	put_text(out, LEFT, 28, "font-size='17' font-weight='bold'", plot->chart->title);
	put_text(out, LEFT, 50, "fill='#555'", note);
}

void svg_draw(FILE *out, const struct plot *plot)
{
	struct canvas canvas = { .out = out, .plot = plot };

	choose_scale(&canvas);
	fprintf(out,
		"<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d'"
		" font-family='sans-serif' font-size='13'>\n"
		"<rect width='%d' height='%d' fill='#fff'/>\n",
		WIDTH, HEIGHT, WIDTH, HEIGHT, WIDTH, HEIGHT);
	draw_titles(out, plot);
	draw_x_axis(&canvas);
	draw_y_axis(&canvas);
	for (unsigned int i = 0; i < plot->series; i++)
		draw_curve(&canvas, i);
	fputs("<g id='published'>\n", out);
	draw_marks(&canvas, plot->published, put_dot);
	draw_marks(&canvas, plot->relative, put_diamond);
	fputs("</g>\n", out);
	draw_legend(out, plot);
	fputs("</svg>\n", out);
}
