// SPDX-License-Identifier: GPL-2.0
/*
 * For moneta-vm's guest alone. The kernel patches its text by way of an int3. If one of QEMU 7.2's
 * CPUs translates that code while another writes the final byte, the translation keeps the int3,
 * and the kernel dies of a breakpoint that is not in its memory.
 */

#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/notifier.h>

#include <asm/special_insns.h>
#include <asm/text-patching.h>

/* An int3 that is in memory may be of a patch that has just begun. One that stays is real. */
#define MAX_RETRIES 1000

static atomic_t retries;
static unsigned int mended;
module_param(mended, uint, 0444);
MODULE_PARM_DESC(mended, "How many stale breakpoints were hit");

/* Any store makes QEMU translate the code anew. This one cannot undo another CPU's. */
static void touch_text(u8 *text)
{
	unsigned long cr0 = native_read_cr0();

	asm volatile("mov %1, %%cr0; lock orb $0, %0; mov %2, %%cr0"
		     : "+m"(*text)
		     : "r"(cr0 & ~X86_CR0_WP), "r"(cr0)
		     : "cc", "memory");
}

/* Interrupts are off, and nobody else has claimed the breakpoint. */
static int on_trap(struct notifier_block *block, unsigned long event, void *data)
{
	struct pt_regs *regs = ((struct die_args *)data)->regs;
	u8 *text;

	if (event != DIE_INT3 || user_mode(regs))
		return NOTIFY_DONE;
	text = (u8 *)(regs->ip - INT3_INSN_SIZE);
	if (READ_ONCE(*text) != INT3_INSN_OPCODE) {
		touch_text(text);
		mended++;
	} else if (atomic_inc_return(&retries) > MAX_RETRIES) {
		return NOTIFY_DONE;
	}
	regs->ip = (unsigned long)text;
	return NOTIFY_STOP;
}

static struct notifier_block notifier = { .notifier_call = on_trap, .priority = INT_MIN };

static int __init stale_int3_init(void)
{
	return register_die_notifier(&notifier);
}

module_init(stale_int3_init);
MODULE_DESCRIPTION("Survives QEMU's stale translations of patched kernel text");
MODULE_LICENSE("GPL");
