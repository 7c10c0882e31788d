// SPDX-License-Identifier: GPL-2.0
/*
 * A dmaengine provider that copies in a kernel worker, for machines that have no
 * copy engine. It gains no speed. It is there to test clients: it can be slow,
 * fail in each way that the API allows, and have the quirks of the real drivers.
 */

#include <linux/dma-direct.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include <moneta/copy.h>

#define NR_DESCRIPTORS 1024

static unsigned int delay_us, fail_every, hang_every, refuse_every, reject_every;
module_param(delay_us, uint, 0644);
MODULE_PARM_DESC(delay_us, "Wait so long before each descriptor");
module_param(fail_every, uint, 0644);
MODULE_PARM_DESC(fail_every, "One in so many descriptors writes garbage and reports an error");
module_param(hang_every, uint, 0644);
MODULE_PARM_DESC(hang_every, "One in so many hangs until it is stopped, or this is set to 0");
module_param(refuse_every, uint, 0644);
MODULE_PARM_DESC(refuse_every, "One in so many cannot be prepared");
module_param(reject_every, uint, 0644);
MODULE_PARM_DESC(reject_every, "One in so many cannot be submitted");

static char *like = MONETA_SOFTDMA_NAME;
module_param(like, charp, 0444);
MODULE_PARM_DESC(like, "Take the name and the quirks of ioatdma, idxd or ptdma");

static const struct manner {
	const char *name;
	bool terminates;
	bool unordered;
	bool always_calls_back; /* also without DMA_PREP_INTERRUPT */
} manners[] = {
	{ MONETA_SOFTDMA_NAME, .terminates = true },
	{ "ioatdma", .always_calls_back = true },
	{ "idxd", .unordered = true },
	{ "ptdma", .always_calls_back = true },
};

struct descriptor {
	struct dma_async_tx_descriptor tx;
	struct list_head link;
	void *to, *from;
	size_t length;
	u64 number; /* among all that were prepared */
};

struct channel {
	struct dma_chan chan;
	struct descriptor *descriptors;
	struct work_struct work;
	wait_queue_head_t stop_wait;

	spinlock_t lock; /* guards what follows, and the cookies */
	struct list_head free, submitted, issued;
	struct descriptor *running;
	bool stopping; /* what is running is to be dropped */
};

struct provider {
	struct dma_device dma;
	struct channel channels[MONETA_COPY_LANES];
};

static const struct manner *manner;
static struct workqueue_struct *workqueue;
static struct platform_device *devices[MAX_NUMNODES];
static atomic64_t prepared;

static struct channel *to_channel(struct dma_chan *chan)
{
	return container_of(chan, struct channel, chan);
}

static bool strikes(const unsigned int *every, u64 number)
{
	unsigned int period = READ_ONCE(*every);

	return period && !do_div(number, period);
}

static bool is_stopping(struct channel *channel)
{
	return READ_ONCE(channel->stopping);
}

static enum dmaengine_tx_result execute(struct channel *channel, struct descriptor *descriptor)
{
	ktime_t delay = ns_to_ktime((u64)READ_ONCE(delay_us) * NSEC_PER_USEC);

	if (delay)
		wait_event_hrtimeout(channel->stop_wait, is_stopping(channel), delay);
	while (strikes(&hang_every, descriptor->number) && !is_stopping(channel))
		wait_event_timeout(channel->stop_wait, is_stopping(channel), HZ / 100);
	if (is_stopping(channel))
		return DMA_TRANS_ABORTED;

	if (strikes(&fail_every, descriptor->number)) {
		memset(descriptor->to, 0xdb, descriptor->length);
		return DMA_TRANS_WRITE_FAILED;
	}
	/* Persistent memory may have bad lines. */
	if (copy_mc_to_kernel(descriptor->to, descriptor->from, descriptor->length))
		return DMA_TRANS_READ_FAILED;
	/* /sys/class/dma shows these. */
	this_cpu_inc(channel->chan.local->memcpy_count);
	this_cpu_add(channel->chan.local->bytes_transferred, descriptor->length);
	return DMA_TRANS_NOERROR;
}

static struct descriptor *begin_next(struct channel *channel)
{
	guard(spinlock_irqsave)(&channel->lock);
	channel->running = list_first_entry_or_null(&channel->issued, struct descriptor, link);
	if (channel->running)
		list_del(&channel->running->link);
	WRITE_ONCE(channel->stopping, false);
	return channel->running;
}

static void end_running(struct channel *channel, const struct dmaengine_result *result)
{
	struct dma_async_tx_descriptor tx;

	scoped_guard(spinlock_irqsave, &channel->lock) {
		tx = channel->running->tx;
		list_add(&channel->running->link, &channel->free);
		channel->running = NULL;
		if (channel->stopping)
			return;
		channel->chan.completed_cookie = tx.cookie;
	}
	if (!(tx.flags & DMA_PREP_INTERRUPT) && !manner->always_calls_back)
		return;

	/* Clients expect the context of a tasklet. */
	local_bh_disable();
	if (tx.callback_result)
		tx.callback_result(tx.callback_param, result);
	else if (tx.callback)
		tx.callback(tx.callback_param);
	local_bh_enable();
}

static void channel_work(struct work_struct *work)
{
	struct channel *channel = container_of(work, struct channel, work);
	struct descriptor *descriptor;

	while ((descriptor = begin_next(channel))) {
		struct dmaengine_result result = { .result = execute(channel, descriptor) };

		if (result.result != DMA_TRANS_NOERROR)
			result.residue = descriptor->length;
		end_running(channel, &result);
		cond_resched();
	}
}

static dma_cookie_t softdma_submit(struct dma_async_tx_descriptor *tx)
{
	struct descriptor *descriptor = container_of(tx, struct descriptor, tx);
	struct channel *channel = to_channel(tx->chan);
	struct dma_chan *chan = tx->chan;

	guard(spinlock_irqsave)(&channel->lock);
	if (strikes(&reject_every, descriptor->number)) {
		list_add(&descriptor->link, &channel->free);
		return -EIO;
	}
	chan->cookie = chan->cookie == S32_MAX ? DMA_MIN_COOKIE : chan->cookie + 1;
	tx->cookie = chan->cookie;
	if (manner->unordered)
		list_add(&descriptor->link, &channel->submitted);
	else
		list_add_tail(&descriptor->link, &channel->submitted);
	return tx->cookie;
}

/* No IOMMU stands before our devices. */
static void *memory_at(struct dma_chan *chan, dma_addr_t address)
{
	return phys_to_virt(dma_to_phys(chan->device->dev, address));
}

static struct dma_async_tx_descriptor *softdma_prep_memcpy(struct dma_chan *chan, dma_addr_t to,
							   dma_addr_t from, size_t length,
							   unsigned long flags)
{
	struct channel *channel = to_channel(chan);
	u64 number = atomic64_inc_return(&prepared);
	struct descriptor *descriptor;

	if (!length || length > dma_get_max_seg_size(chan->device->dev) ||
	    strikes(&refuse_every, number))
		return NULL;
	scoped_guard(spinlock_irqsave, &channel->lock) {
		descriptor = list_first_entry_or_null(&channel->free, struct descriptor, link);
		if (!descriptor)
			return NULL;
		list_del(&descriptor->link);
	}
	*descriptor = (struct descriptor){
		.tx = { .flags = flags, .tx_submit = softdma_submit },
		.to = memory_at(chan, to),
		.from = memory_at(chan, from),
		.length = length,
		.number = number,
	};
	dma_async_tx_descriptor_init(&descriptor->tx, chan);
	return &descriptor->tx;
}

static void softdma_issue_pending(struct dma_chan *chan)
{
	struct channel *channel = to_channel(chan);

	scoped_guard(spinlock_irqsave, &channel->lock)
		list_splice_tail_init(&channel->submitted, &channel->issued);
	queue_work_node(dev_to_node(chan->device->dev), workqueue, &channel->work);
}

static enum dma_status softdma_tx_status(struct dma_chan *chan, dma_cookie_t cookie,
					 struct dma_tx_state *state)
{
	if (manner->unordered)
		return DMA_OUT_OF_ORDER;
	guard(spinlock_irqsave)(&to_channel(chan)->lock);
	dma_set_tx_state(state, chan->completed_cookie, chan->cookie, 0);
	return dma_async_is_complete(cookie, chan->completed_cookie, chan->cookie);
}

static int softdma_terminate_all(struct dma_chan *chan)
{
	struct channel *channel = to_channel(chan);

	guard(spinlock_irqsave)(&channel->lock);
	list_splice_init(&channel->submitted, &channel->free);
	list_splice_init(&channel->issued, &channel->free);
	WRITE_ONCE(channel->stopping, channel->running);
	wake_up(&channel->stop_wait);
	return 0;
}

static void softdma_synchronize(struct dma_chan *chan)
{
	flush_work(&to_channel(chan)->work);
}

static int softdma_alloc_chan_resources(struct dma_chan *chan)
{
	struct channel *channel = to_channel(chan);

	channel->descriptors = kvcalloc(NR_DESCRIPTORS, sizeof(struct descriptor), GFP_KERNEL);
	if (!channel->descriptors)
		return -ENOMEM;
	INIT_LIST_HEAD(&channel->free);
	for (int i = 0; i < NR_DESCRIPTORS; i++)
		list_add(&channel->descriptors[i].link, &channel->free);
	return NR_DESCRIPTORS;
}

static void softdma_free_chan_resources(struct dma_chan *chan)
{
	softdma_terminate_all(chan);
	softdma_synchronize(chan);
	kvfree(to_channel(chan)->descriptors);
}

static void add_channel(struct dma_device *dma, struct channel *channel)
{
	channel->chan.device = dma;
	channel->chan.cookie = DMA_MIN_COOKIE;
	channel->chan.completed_cookie = DMA_MIN_COOKIE;
	INIT_WORK(&channel->work, channel_work);
	init_waitqueue_head(&channel->stop_wait);
	spin_lock_init(&channel->lock);
	INIT_LIST_HEAD(&channel->submitted);
	INIT_LIST_HEAD(&channel->issued);
	list_add_tail(&channel->chan.device_node, &dma->channels);
}

static int softdma_probe(struct platform_device *device)
{
	struct provider *provider = devm_kzalloc(&device->dev, sizeof(*provider), GFP_KERNEL);
	struct dma_device *dma;
	int ret;

	if (!provider)
		return -ENOMEM;
	ret = dma_set_mask_and_coherent(&device->dev, DMA_BIT_MASK(64));
	if (ret)
		return ret;

	dma = &provider->dma;
	dma->dev = &device->dev;
	dma_cap_set(DMA_MEMCPY, dma->cap_mask);
	/* Keeps it from async_tx, whose users would be slowed down. */
	dma_cap_set(DMA_PRIVATE, dma->cap_mask);
	if (manner->unordered)
		dma_cap_set(DMA_COMPLETION_NO_ORDER, dma->cap_mask);
	dma->device_alloc_chan_resources = softdma_alloc_chan_resources;
	dma->device_free_chan_resources = softdma_free_chan_resources;
	dma->device_prep_dma_memcpy = softdma_prep_memcpy;
	dma->device_issue_pending = softdma_issue_pending;
	dma->device_tx_status = softdma_tx_status;
	if (manner->terminates) {
		dma->device_terminate_all = softdma_terminate_all;
		dma->device_synchronize = softdma_synchronize;
	}
	INIT_LIST_HEAD(&dma->channels);
	for (size_t i = 0; i < ARRAY_SIZE(provider->channels); i++)
		add_channel(dma, &provider->channels[i]);
	return dmaenginem_async_device_register(dma);
}

static const struct platform_device_id softdma_ids[] = { { MONETA_SOFTDMA_NAME }, {} };

/* A channel that is in use keeps the module, and nothing else can unbind. */
static struct platform_driver softdma_driver = {
	.probe = softdma_probe,
	.id_table = softdma_ids,
	.driver.suppress_bind_attrs = true,
};

static int add_device(int node)
{
	struct platform_device *device = platform_device_alloc(MONETA_SOFTDMA_NAME, node);
	int ret;

	if (!device)
		return -ENOMEM;
	set_dev_node(&device->dev, node);
	ret = platform_device_add(device);
	if (ret)
		platform_device_put(device);
	else
		devices[node] = device;
	return ret;
}

static void softdma_remove_all(void)
{
	for (int node = 0; node < nr_node_ids; node++)
		platform_device_unregister(devices[node]);
	platform_driver_unregister(&softdma_driver);
	destroy_workqueue(workqueue);
}

static int __init softdma_init(void)
{
	int node, ret;

	for (size_t i = 0; i < ARRAY_SIZE(manners); i++)
		if (!strcmp(like, manners[i].name))
			manner = &manners[i];
	if (!manner) {
		pr_err(MONETA_SOFTDMA_NAME ": like= takes ioatdma, idxd or ptdma\n");
		return -EINVAL;
	}

	/* Writeback may be waiting for a copy. */
	workqueue = alloc_workqueue(MONETA_SOFTDMA_NAME, WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	if (!workqueue)
		return -ENOMEM;
	softdma_driver.driver.name = manner->name;
	ret = platform_driver_register(&softdma_driver);
	if (ret) {
		destroy_workqueue(workqueue);
		return ret;
	}
	for_each_online_node(node) {
		ret = add_device(node);
		if (ret) {
			softdma_remove_all();
			return ret;
		}
	}
	return 0;
}

module_init(softdma_init);
module_exit(softdma_remove_all);

MODULE_DESCRIPTION("Software dmaengine provider with injectable delays and errors");
MODULE_LICENSE("GPL");
