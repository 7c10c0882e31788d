# What the text and the page both say about results.json.

def hundredths: (. * 100 | round) as $n | "\($n / 100 | floor).\("\($n % 100 + 100)"[1:])";
def number: if . >= 100 then round | tostring else hundredths end;

# Unlike unique, this keeps the order.
def distinct: reduce .[] as $item ([]; if any(. == $item) then . else . + [$item] end);

def where($machine):
	if $machine.qemu then "in a guest under QEMU \($machine.qemu), on \(.platform)"
	else "on this machine itself (\(.platform))" end;

# Sentences on where and how the figures were taken.
def provenance:
	.machine as $machine
	| "Machine: \($machine.name), \(.cpu), \($machine.cpus) CPUs, Linux \($machine.kernel).",
	(.runs | map(del(.suite)) | distinct[]
	 | "Measured in \(.unit) \(where($machine)): Linux \(.kernel), CPUs: \(.cpus),"
	   + " rounds: \(.rounds)."),
	(select(.quick) | "This is the quick form, with fewer suites and cases."),
	(select(any(.runs[]; .hooked))
	 | "Moneta was up throughout, so its hooks add a little to the baselines' writes."),
	(select(any(.runs[]; .platform == "emulation" and .unit == "ns"))
	 | "Emulated wall time is noisy and unlike hardware's: read only its ratios.");

# Sentences on what is missing.
def omissions:
	(.skipped[] | "Skipped \(.suite): \(.series), since \(.reason)."),
	(.failed[] | "FAILED: \(.suite), with the clock \(.clock). It has no figures.");
