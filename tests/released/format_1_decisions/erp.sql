BEGIN TRANSACTION;
CREATE TABLE item_site (sku text, site text, rop real, safety real, blocked int, primary key (sku, site));
INSERT INTO "item_site" VALUES('00123','main',407.0,54.0,0);
INSERT INTO "item_site" VALUES('ACCEPT-UNDONE','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('ACCEPTED','main',161.0,45.0,0);
INSERT INTO "item_site" VALUES('ALL-UNDONE','main',172.0,55.0,0);
INSERT INTO "item_site" VALUES('APPROVED','main',163.0,46.0,0);
INSERT INTO "item_site" VALUES('CONTRACT','main',222.0,79.0,0);
INSERT INTO "item_site" VALUES('DEAD','main',0.0,0.0,1);
INSERT INTO "item_site" VALUES('EDITED','main',77.0,17.0,0);
INSERT INTO "item_site" VALUES('HELD','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('KEEP-UNDONE','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('KEPT','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('LATE-ACCEPTED','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('LATE-KEPT','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('LATE-OWN','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('ONE-OFF','main',162.0,43.0,0);
INSERT INTO "item_site" VALUES('OWN','main',333.0,216.0,0);
INSERT INTO "item_site" VALUES('PLAIN','main',161.0,44.0,0);
INSERT INTO "item_site" VALUES('PROMOTED','main',162.0,46.0,0);
INSERT INTO "item_site" VALUES('REFUSED','main',132.0,17.0,0);
INSERT INTO "item_site" VALUES('SHEET-ACCEPTED','main',157.0,45.0,0);
INSERT INTO "item_site" VALUES('SHEET-KEPT','main',900.0,1.0,0);
INSERT INTO "item_site" VALUES('SHEET-OWN','main',444.0,327.0,0);
INSERT INTO "item_site" VALUES('STOCKOUT','main',166.0,49.0,0);
INSERT INTO "item_site" VALUES('ZERO','main',0.0,1.0,0);
CREATE TABLE staging (
	"item" VARCHAR(400), 
	"location" VARCHAR(400), 
	"reorder_point" DOUBLE, 
	"safety_stock" DOUBLE, 
	"order_up_to" DOUBLE, 
	"order_quantity" DOUBLE
);
INSERT INTO "staging" VALUES('00123','main',347.0,0.0,695.0,348.0);
INSERT INTO "staging" VALUES('ABSENT','main',157.0,46.0,544.0,387.0);
INSERT INTO "staging" VALUES('ACCEPT-UNDONE','main',130.0,14.0,190.0,60.0);
INSERT INTO "staging" VALUES('ACCEPTED','main',130.0,15.0,190.0,60.0);
INSERT INTO "staging" VALUES('ALL-UNDONE','main',137.0,20.0,197.0,60.0);
INSERT INTO "staging" VALUES('APPROVED','main',133.0,16.0,193.0,60.0);
INSERT INTO "staging" VALUES('CONTRACT','main',222.0,73.0,282.0,60.0);
INSERT INTO "staging" VALUES('DEAD','main',0.0,0.0,60.0,60.0);
INSERT INTO "staging" VALUES('EDITED','main',136.0,17.0,196.0,60.0);
INSERT INTO "staging" VALUES('HELD','main',133.0,15.0,193.0,60.0);
INSERT INTO "staging" VALUES('KEEP-UNDONE','main',130.0,13.0,190.0,60.0);
INSERT INTO "staging" VALUES('KEPT','main',135.0,17.0,195.0,60.0);
INSERT INTO "staging" VALUES('LATE-ACCEPTED','main',132.0,15.0,192.0,60.0);
INSERT INTO "staging" VALUES('LATE-KEPT','main',128.0,16.0,188.0,60.0);
INSERT INTO "staging" VALUES('LATE-OWN','main',130.0,12.0,190.0,60.0);
INSERT INTO "staging" VALUES('ONE-OFF','main',161.0,34.0,221.0,60.0);
INSERT INTO "staging" VALUES('OWN','main',134.0,18.0,194.0,60.0);
INSERT INTO "staging" VALUES('PLAIN','main',131.0,15.0,191.0,60.0);
INSERT INTO "staging" VALUES('PROMOTED','main',132.0,16.0,192.0,60.0);
INSERT INTO "staging" VALUES('REFUSED','main',131.0,17.0,191.0,60.0);
INSERT INTO "staging" VALUES('SHEET-ACCEPTED','main',127.0,15.0,187.0,60.0);
INSERT INTO "staging" VALUES('SHEET-KEPT','main',129.0,14.0,189.0,60.0);
INSERT INTO "staging" VALUES('SHEET-OWN','main',134.0,17.0,194.0,60.0);
INSERT INTO "staging" VALUES('STOCKOUT','main',137.0,20.0,197.0,60.0);
INSERT INTO "staging" VALUES('ZERO','main',184.0,44.0,244.0,60.0);
COMMIT;
