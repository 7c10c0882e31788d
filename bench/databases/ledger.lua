-- SPDX-License-Identifier: MIT
-- A sysbench workload whose commits can be counted: each adds one to some k, and one to the ledger.

sysbench.cmdline.options = { table_size = { "Rows in sbtest1", 1 } }

function thread_init()
	connection = sysbench.sql.driver():connect()
end

function event()
	connection:query("BEGIN")
	connection:query("UPDATE sbtest1 SET k = k + 1 WHERE id = " ..
		sysbench.rand.uniform(1, sysbench.opt.table_size))
	connection:query("UPDATE ledger SET commits = commits + 1")
	connection:query("COMMIT")
end
