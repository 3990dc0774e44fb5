import { describeStore } from "../../journal/conformance.js";
import { describeDamage } from "../../journal/faults/damage.js";
import { describeGrowth } from "../../journal/faults/growth.js";
import { describeSharing } from "../../journal/faults/sharing.js";
import { postgresSite } from "./cluster.js";

describeStore("PostgreSQL", async () => (await postgresSite()).open);
describeDamage(postgresSite);
describeSharing(postgresSite);
describeGrowth(postgresSite);
