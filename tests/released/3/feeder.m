function mpc = feeder
% A feeder with nothing to move, whose far end is below its band.
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
1 3 0 0 0 0 1 1 0 20 1 1 1;
2 1 2 0.5 0 0 1 1 0 20 1 1.05 0.95;
3 1 3 1 0 0 1 1 0 20 1 1.05 0.95;
];
mpc.gen = [
1 0 0 100 -100 1 10 1 100 -100;
];
mpc.branch = [
1 2 0.05 0.08 0 0 0 0 0 0 1 -360 360;
2 3 0.05 0.08 0 0 0 0 0 0 1 -360 360;
];
