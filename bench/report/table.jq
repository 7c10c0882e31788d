# SPDX-License-Identifier: MIT
# Prints results.json as text: a table for each suite and metric, then the targets.

include "words";

def spaces($width): " " * ([$width - length, 1] | max);
def left($width): . + spaces($width);
def right($width): spaces($width) + .;

def cell($rows; $series; $x; $metric):
	$rows
	| map(select(.series == $series and .x == $x)) as $here
	| ($here[] | select(.metric == $metric).value | number) // "-"
	| right(10) + (($here[] | select(.metric == "\($metric)_gain")
			| "\(.value | hundredths)x") // "" | right(7));

def table($results; $suite; $metric):
	($results.rows | map(select(.suite == $suite))) as $rows
	| ($rows | map(select(.metric == $metric))) as $own
	| ($own | map(.x) | distinct) as $all
	| range(0; $all | length; 6) as $from
	| $all[$from:$from + 6] as $xs
	| "",
	"\($suite): \($metric)" + (
		($results.baselines[] | select(.suite == $suite and .metric == $metric)
		 | ", and the gain over \(.series)") // ""),
	("" | left(18)) + ($xs | map(tostring | right(17)) | add),
	(($own | map(.series) | distinct)[] as $series
	 | ("  \($series)" | left(18)) + ($xs | map(cell($rows; $series; .; $metric)) | add));

def target:
	("  \(.suite): \(.series) / \(.over)" | left(40)) + (.x | left(12))
	+ "\(.value | hundredths)x \(.metric), "
	+ ("\(.test | sub("_"; " ")) \(.bound)x" | left(16))
	+ if .met then "met" else "MISSED" end;

. as $results
| "",
provenance,
((.rows | map(select(has("samples")) | [.suite, .metric]) | distinct)[]
 | table($results; .[0]; .[1])),
(select(.targets != []) | "", "Targets", (.targets[] | target)),
omissions,
""
