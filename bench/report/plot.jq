# Plots as inline SVG. The input of each is a list of {series, x, value}.

include "words";

def WIDTH: 540;
def LEFT: 56;
def RIGHT: WIDTH - 20;
def TOP: 10;
def BOTTOM: 230;

# A series has its colour by its place in $names, which is the same for all of a suite's plots.
def colour($names): . as $name | "c\(($names | index([$name])) % 12)";

def tenths: . * 10 | round / 10;

def short:
	if . >= 1e6 then "\(. / 1e6 | tenths)M" elif . >= 1e4 then "\(. / 1e3 | tenths)k"
	else . * 100 | round / 100 | tostring end;

def binary: if . % 1048576 == 0 then "\(. / 1048576)M" elif . % 1024 == 0 then "\(. / 1024)K" else tostring end;

def tooltip: @html "<title>\(.series), \(.x): \(.value | number)</title>";

def svg($height; body):
	"<svg viewBox=\"0 0 \(WIDTH) \($height)\" role=\"img\">", body, "</svg>";

def text($x; $y; $anchor): @html "<text x=\"\($x | tenths)\" y=\"\($y | tenths)\" text-anchor=\"\($anchor)\">\(.)</text>";

# The marks of an axis for a list of values: from zero, or by decades if they lie far apart.
def axis:
	if min > 0 and max / min > 30 then
		{log: true, marks: [range(min | log10 | floor; (max | log10 | ceil) + 1) | pow(10; .)]}
	else
		([max, 1e-9] | max) as $top
		| pow(10; $top / 5 | log10 | floor) as $decade
		| first((1, 2, 5, 10) * $decade | select($top / . <= 5)) as $step
		| {log: false, marks: [range(0; ($top / $step | ceil) + 1) * $step]}
	end;

# How far along $axis the input lies, from 0 to 1.
def along($axis):
	[., $axis.marks[0], $axis.marks[-1]] | if $axis.log then map(log) else . end
	| (.[0] - .[1]) / (.[2] - .[1]);

# Each x is a positive number, and that axis is logarithmic.
def lines($names):
	(map(.value) | axis) as $ys
	| {log: true, marks: (map(.x) | unique)} as $xs
	| def x: LEFT + along($xs) * (RIGHT - LEFT) | tenths;
	def y: BOTTOM - along($ys) * (BOTTOM - TOP) | tenths;
	# Those that leave room for their labels.
	def spaced: reduce .[] as $x ([]; if . == [] or ($x | x) - (last | x) > 30 then . + [$x] else . end);
	svg(BOTTOM + 24;
		($ys.marks[] | y as $y | "<path class=\"grid\" d=\"M\(LEFT) \($y)H\(RIGHT)\"/>",
			(short | text(LEFT - 8; $y + 4; "end"))),
		($xs.marks | spaced[] | x as $x | binary | text($x; BOTTOM + 18; "middle")),
		(group_by(.series)[] | sort_by(.x)
		 | "<g class=\"\(.[0].series | colour($names))\">",
		   "<polyline points=\"\(map("\(.x | x),\(.value | y)") | join(" "))\"/>",
		   (.[] | "<circle cx=\"\(.x | x)\" cy=\"\(.value | y)\" r=\"3.5\">\(tooltip)</circle>"),
		   "</g>"));

# A group of named bars for each x. Bars start at zero, and each group has its own scale.
def bars($names):
	[(map(.x) | distinct[]) as $x | map(select(.x == $x))
	 | ([.[].value, 1e-9] | max) as $top | {heading: $x}, (.[] | .share = .value / $top)]
	| svg(length * 17 + 6;
		to_entries[] | (.key * 17 + 14) as $y | .value
		| if .heading then "<g class=\"heading\">", (.heading | text(0; $y; "start")), "</g>"
		else
			([.share, 0] | max * (RIGHT - 190) | tenths) as $width
			| (.series | text(124; $y; "end")),
			"<rect class=\"\(.series | colour($names))\" x=\"130\" y=\"\($y - 11)\""
			+ " width=\"\($width)\" height=\"13\">\(tooltip)</rect>",
			(.value | number | text(136 + $width; $y; "start"))
		end);

def legend($names):
	"<p class=\"legend\">",
	(map(.series) | distinct[] | @html "<span><i class=\"\(colour($names))\"></i>\(.)</span>"),
	"</p>";
